"""Works out which of an account's checks must be run, and which stored checks they replace."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q

from recon.models import Account, Check, Report
from recon.reconcile import repeats as earlier_runs
from recon.reconcile.checks import BY_NAME, NEIGHBOUR_GONE, inputs_of, prepared, with_frozen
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
    repeats: earlier_runs.Repeat | None = None  # an earlier run to copy, since retention has removed the rows
    neighbours_gone: bool = False  # an earlier release's retention deleted reports that it may need

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.inputs.family}"

    @property
    def day(self) -> date:
        return self.inputs.about_day() or self.report.business_date

    def prepare(self) -> Prepared:
        if self.neighbours_gone:
            return Prepared(waiting=NEIGHBOUR_GONE)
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

    def reads_the_same(self, report: Report, inputs: CheckInputs) -> bool:
        """Whether these inputs name the very reports that the check read, and wait for the same others."""
        before = BY_NAME[self.inputs["check"]].model_validate(self.inputs)
        reads = [(one.reports_read(), one.rows_read(report.pk), set(one.waits_for(report))) for one in (before, inputs)]
        # A new agency's file must not wipe out a check that is about much else, and that cannot run again.
        files, now = before.agency_files, inputs.agency_files
        return reads[0] == reads[1] and (files == now if inputs.FOR_AGENCY_FILES else set(files) <= set(now))


def to_do(account: Account, held: CurrentReports | None = None) -> ToDo:
    """Compare the checks that the account's reports call for with its live checks, and return what must change."""
    held = held or CurrentReports(account)
    trimmed = set(Report.objects.filter(trimmed_at__isnull=False, row_count__gt=0).values_list("pk", flat=True))
    # The checks of a current report that is frozen stand, unless a report that they read has been replaced.
    outdated = _outdated_frozen_checks(held)
    checks = Check.objects.filter(
        ~Q(report__frozen=True, report__current=True) | Q(pk__in=outdated.values()), report__account=account, live=True
    )
    live = {
        (report, family): _LiveCheck(*row)
        for report, family, *row in checks.values_list("report", "family", *_LiveCheck._fields)
    }

    def lacks_rows(report: Report, inputs: CheckInputs) -> bool:
        return bool(trimmed) and not trimmed.isdisjoint(inputs.rows_read(report.pk))

    # For each check to run: its report's id, its inputs, and the stored check's id if no new report is the cause.
    to_run: list[tuple[int, CheckInputs, int | None]] = []
    for report, inputs in with_frozen(held):
        if report.frozen and (report.pk, inputs.family) not in outdated:
            continue
        check = live.get((report.pk, inputs.family))
        if check and not check.stale and check.has_inputs(inputs, account.is_history(report.business_date)):
            del live[report.pk, inputs.family]  # it is up to date; the checks left in `live` are retired
        elif check and lacks_rows(report, inputs) and check.reads_the_same(report, inputs):
            del live[report.pk, inputs.family]  # only a setting has changed, and it cannot be applied without the rows
        elif check and (check.stale or check.differs_only_in_background(inputs)):
            to_run.append((report.pk, inputs, check.id))
        else:
            to_run.append((report.pk, inputs, None))
    retired = checks.select_related("report").defer("report__envelope").in_bulk([check.id for check in live.values()])
    reports = account.reports.defer("envelope").in_bulk({pk for pk, _, _ in to_run})
    policy = account.policy()
    signed_days = set(account.sign_offs.values_list("business_date", flat=True)) if retired else set()
    frozen_until = max((report.business_date for report in held.reports if report.frozen), default=date.min)

    def job(report: Report, inputs: CheckInputs, stale_id: int | None) -> Job:
        # A report that a roll-forward lacks on a frozen day was deleted, and must not be called missing.
        if report.frozen or (inputs.ROLLS and report.business_date <= frozen_until and inputs.waits_for(report)):
            return Job(report, inputs, policy, neighbours_gone=True)
        if lacks_rows(report, inputs) and (repeat := earlier_runs.find(report.pk, inputs)):
            return Job(report, inputs, repeat.check.policy(), repeats=repeat)
        # A signed day keeps the settings that it was signed under.
        if stale_id and report.business_date in signed_days:
            return Job(report, inputs, retired[stale_id].policy(), asked_again=True)
        return Job(report, inputs, policy, asked_again=bool(stale_id))

    return ToDo([job(reports[pk], inputs, stale_id) for pk, inputs, stale_id in to_run], list(retired.values()))


def _outdated_frozen_checks(held: CurrentReports) -> dict[tuple[int, str], int]:
    """Return, by report and family, the ids of the frozen reports' checks that read a report which is not current."""
    if not any(report.frozen for report in held.reports):
        return {}
    if not (replaced := set(Report.objects.filter(frozen=True, current=False).values_list("pk", flat=True))):
        return {}
    frozen = Check.objects.filter(report__account=held.account, report__frozen=True, report__current=True, live=True)
    return {
        (check.report_id, check.family): check.pk
        for check in frozen.only("report", "family", "inputs")
        if not replaced.isdisjoint(inputs_of(check).reports_read())
    }
