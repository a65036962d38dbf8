"""Works out which of an account's checks must be run, and which stored checks they replace."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.db.models import Q

from recon.models import Account, Check, Report
from recon.reconcile.checks import called_for, prepared
from recon.reconcile.checks.check import CheckInputs, Prepared
from recon.rules.core.inputs import Policy


@dataclass(frozen=True)
class Job:
    """One check that must be run, with the account settings (`policy`) to run it under."""

    report: Report
    inputs: CheckInputs
    policy: Policy
    asked_again: bool = False  # the inputs have not changed, but someone asked for the check to be run again

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.inputs.family}"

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

    def has_inputs(self, inputs: CheckInputs) -> bool:
        """Whether the check ran with these inputs.

        The first release never read the compressed copy of an Open Commitment. That input is ignored for its checks, so
        that an upgrade alone runs no check again.
        """
        stored = inputs.stored()
        if not self.by_field:
            stored.pop("compressed", None)
        return self.inputs == stored


def to_do(account: Account) -> ToDo:
    """Compare the checks that the account's reports call for with its live checks, and return what must change."""
    # The checks of a current report that retention has frozen are never run again or retired.
    checks = Check.objects.filter(~Q(report__frozen=True, report__current=True), report__account=account, live=True)
    live = {
        (report, family): _LiveCheck(*row)
        for report, family, *row in checks.values_list("report", "family", *_LiveCheck._fields)
    }
    # For each check to run: its report's id, its inputs, and the stored check's id if someone asked for a rerun.
    to_run: list[tuple[int, CheckInputs, int | None]] = []
    for report, inputs in called_for(account):
        check = live.get((report.pk, inputs.family))
        if not (check and check.has_inputs(inputs)):
            to_run.append((report.pk, inputs, None))
        elif check.stale:
            to_run.append((report.pk, inputs, check.id))
        else:
            del live[report.pk, inputs.family]  # it is up to date; the checks left in `live` are retired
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
