"""Works out which of an account's checks must be run, and which stored checks they replace."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q

from recon.models import Account, Check, Report
from recon.reconcile.checks import called_for, prepared
from recon.reconcile.checks.check import CheckInputs, Prepared
from recon.reconcile.current_reports import CurrentReports
from recon.rules.core.inputs import Policy


@dataclass(frozen=True)
class Job:
    """One check that must be run, with the account settings (`policy`) to run it under."""

    report: Report
    inputs: CheckInputs
    policy: Policy
    asked_again: bool = False  # no report that it reads has changed, so it changes a day only if its findings do

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.inputs.family}"

    @property
    def day(self) -> date:
        return self.inputs.about_day() or self.report.business_date

    def prepare(self) -> Prepared:
        return prepared(self.report, self.inputs, self.policy)


@dataclass
class ToDo:
    """The checks to run, and the stored checks to retire because they are replaced or no longer called for."""

    jobs: list[Job] = field(default_factory=list)
    retired: list[Check] = field(default_factory=list)


class _LiveCheck(NamedTuple):
    """The columns that show whether a live check is up to date. No more are read, as a year has thousands of checks."""

    id: int
    inputs: dict[str, Any]
    by_field: bool
    stale: bool
    adopted: dict[str, Any] | None

    def has_inputs(self, inputs: CheckInputs, is_history: bool) -> bool:
        """Whether the check ran with these inputs, or belongs to a day that an upgrade has left as it was.

        The first release never read the compressed copy of an Open Commitment. That input is ignored for its checks, so
        that an upgrade alone runs no check again.
        """
        stored = inputs.stored()
        if is_history and self.adopted == stored:
            return True
        if not self.by_field:
            stored.pop("compressed", None)
        return self.inputs == stored

    def differs_only_in_background(self, inputs: CheckInputs) -> bool:
        stored = inputs.stored()
        return all(stored.get(name) == self.inputs.get(name) for name in {*stored, *self.inputs} - inputs.BACKGROUND)


def to_do(account: Account, held: CurrentReports | None = None) -> ToDo:
    """Compare the checks that the account's reports call for with its live checks, and return what must change."""
    # The checks of a current report that retention has frozen are never run again or retired.
    checks = Check.objects.filter(~Q(report__frozen=True, report__current=True), report__account=account, live=True)
    live = {
        (report, family): _LiveCheck(*row)
        for report, family, *row in checks.values_list("report", "family", *_LiveCheck._fields)
    }
    # For each check to run: its report's id, its inputs, and the stored check's id if no new report is the cause.
    to_run: list[tuple[int, CheckInputs, int | None]] = []
    for report, inputs in called_for(account, held):
        check = live.get((report.pk, inputs.family))
        if check and not check.stale and check.has_inputs(inputs, account.is_history(report.business_date)):
            del live[report.pk, inputs.family]  # it is up to date; the checks left in `live` are retired
        elif check and (check.stale or check.differs_only_in_background(inputs)):
            to_run.append((report.pk, inputs, check.id))
        else:
            to_run.append((report.pk, inputs, None))
    retired = checks.select_related("report").defer("report__envelope").in_bulk([check.id for check in live.values()])
    reports = account.reports.defer("envelope").in_bulk({pk for pk, _, _ in to_run})
    policy = account.policy()
    signed_days = set(account.sign_offs.values_list("business_date", flat=True)) if retired else set()

    def job(report: Report, inputs: CheckInputs, stale_id: int | None) -> Job:
        # A signed day keeps the settings that it was signed under.
        if stale_id and report.business_date in signed_days:
            return Job(report, inputs, retired[stale_id].policy(), asked_again=True)
        return Job(report, inputs, policy, asked_again=bool(stale_id))

    return ToDo([job(reports[pk], inputs, stale_id) for pk, inputs, stale_id in to_run], list(retired.values()))
