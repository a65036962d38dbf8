"""Which of an account's checks are out of date, and which stored ones they replace."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.db.models import Q

from recon.models import Account, Check, Report
from recon.reconcile.checks import called_for, prepared
from recon.reconcile.checks.check import CheckInputs, Prepared
from recon.rules.core.inputs import Policy


@dataclass(frozen=True)
class Job:
    report: Report
    inputs: CheckInputs
    policy: Policy
    asked_again: bool = False  # its inputs are as they were

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.inputs.family}"

    def prepare(self) -> Prepared:
        return prepared(self.report, self.inputs, self.policy)


@dataclass
class ToDo:
    jobs: list[Job] = field(default_factory=list)
    retired: list[Check] = field(default_factory=list)


class _Live(NamedTuple):
    """No more of a stored check than tells whether it stands, as a year has thousands."""

    id: int
    inputs: dict[str, Any]
    by_field: bool
    stale: bool

    def has(self, inputs: CheckInputs) -> bool:
        """The first release read no compressed twin, and an upgrade alone runs no check again."""
        stored = inputs.stored()
        if not self.by_field:
            stored.pop("compressed", None)
        return self.inputs == stored


def to_do(account: Account) -> ToDo:
    checks = Check.objects.filter(~Q(report__frozen=True, report__current=True), report__account=account, live=True)
    live = {
        (report, family): _Live(*row) for report, family, *row in checks.values_list("report", "family", *_Live._fields)
    }
    due: list[tuple[int, CheckInputs, int | None]] = []  # a report's id; and that of a check that was asked for again
    for report, inputs in called_for(account):
        check = live.get((report.pk, inputs.family))
        if not (check and check.has(inputs)):
            due.append((report.pk, inputs, None))
        elif check.stale:
            due.append((report.pk, inputs, check.id))
        else:
            del live[report.pk, inputs.family]
    retired = checks.select_related("report").defer("report__envelope").in_bulk([check.id for check in live.values()])
    reports = account.reports.defer("envelope").in_bulk({pk for pk, _, _ in due})
    policy = account.policy()
    signed = set(account.sign_offs.values_list("business_date", flat=True)) if retired else set()

    def job(report: Report, inputs: CheckInputs, stale: int | None) -> Job:
        if stale and report.business_date in signed:  # a signed day keeps the settings that it was signed under
            return Job(report, inputs, retired[stale].policy(), asked_again=True)
        return Job(report, inputs, policy, asked_again=bool(stale))

    return ToDo([job(reports[pk], inputs, stale) for pk, inputs, stale in due], list(retired.values()))
