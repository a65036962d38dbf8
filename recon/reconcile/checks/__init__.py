"""Every sort of check. Which ones an account calls for depends only on the reports held, not on their order."""

from typing import TypeVar

from recon.models import Account, Check, Report
from recon.reconcile.checks import same_day
from recon.reconcile.checks.books import BooksCheck
from recon.reconcile.checks.cash import CashCheck
from recon.reconcile.checks.check import CheckInputs, Held, Prepared
from recon.reconcile.checks.obligations import ChargeCheck, SettledCheck, StatusCheck
from recon.reconcile.checks.own import OwnCheck
from recon.reconcile.checks.pershing import BookedCheck, IncomeCheck, UnpairedCheck
from recon.reconcile.checks.roll import RollCheck
from recon.rules.core.inputs import Policy

CHECKS: tuple[type[CheckInputs], ...] = (
    OwnCheck,
    RollCheck,
    BooksCheck,
    UnpairedCheck,
    IncomeCheck,
    BookedCheck,
    *same_day.CHECKS,
    StatusCheck,
    ChargeCheck,
    SettledCheck,
    CashCheck,
)
BY_NAME = {sort.model_fields["check"].default: sort for sort in CHECKS}
CheckType = TypeVar("CheckType", bound=CheckInputs)


def called_for(account: Account) -> list[tuple[Report, CheckInputs]]:
    """In order of date and pass. Retention has removed a frozen report's neighbours, so its checks stand."""
    held = Held(account)
    planned = [(report, inputs) for sort in CHECKS for report, inputs in sort.plan(held) if not report.frozen]
    return sorted(planned, key=lambda one: one[0].position)


def inputs_of(check: Check) -> CheckInputs:
    """An unknown sort of check is a `KeyError`. There is no default."""
    return BY_NAME[check.inputs["check"]].model_validate(check.inputs)


def inputs_as(sort: type[CheckType], check: Check) -> CheckType:
    return sort.model_validate(check.inputs)


def prepared(report: Report, inputs: CheckInputs, policy: Policy) -> Prepared:
    """A check's rules, ready to run. The pages that show a check use this too, so they cannot disagree with it."""
    read = inputs.reports_read()
    if report.frozen and Report.objects.filter(pk__in=read).count() < len(read):
        return Prepared(waiting="retention has removed a report that this one was checked against")
    return inputs.prepare(report, policy)


def as_it_ran(check: Check) -> Prepared:
    return prepared(check.report, inputs_of(check), check.policy())
