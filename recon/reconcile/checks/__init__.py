"""Lists every family of check, and plans the checks that an account calls for.

The plan depends only on which reports the account has, and not on the order in which they arrived.
"""

from typing import TypeVar

from recon.models import Account, Check, Report
from recon.reconcile.checks import same_day
from recon.reconcile.checks.books import BooksCheck
from recon.reconcile.checks.cash import CashCheck
from recon.reconcile.checks.check import CheckInputs, Prepared
from recon.reconcile.checks.missing import MissingCheck
from recon.reconcile.checks.obligations import ChargeCheck, EmptyFailCheck, SettledCheck, StatusCheck
from recon.reconcile.checks.own import OwnCheck
from recon.reconcile.checks.pershing import BookedCheck, IncomeCheck, UnpairedCheck
from recon.reconcile.checks.roll import RollCheck
from recon.reconcile.current_reports import CurrentReports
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
    EmptyFailCheck,
    MissingCheck,
)
BY_NAME = {family.model_fields["check"].default: family for family in CHECKS}
CheckType = TypeVar("CheckType", bound=CheckInputs)


def called_for(account: Account, held: CurrentReports | None = None) -> list[tuple[Report, CheckInputs]]:
    """Return every check that the account's current reports call for, in order of date and pass.

    Frozen reports are left out. Retention has removed their neighbours, so their stored checks are kept as they are.
    """
    held = held or CurrentReports(account)
    planned = [(report, inputs) for family in CHECKS for report, inputs in family.plan(held) if not report.frozen]
    return sorted(planned, key=lambda pair: pair[0].position)


def inputs_of(check: Check) -> CheckInputs:
    """Return a stored check's inputs as their own class. An unknown family raises `KeyError`; there is no default."""
    return BY_NAME[check.inputs["check"]].model_validate(check.inputs)


def inputs_as(sort: type[CheckType], check: Check) -> CheckType:
    """Return the inputs of a stored check that is known to be of the class `sort`."""
    return sort.model_validate(check.inputs)


def prepared(report: Report, inputs: CheckInputs, policy: Policy) -> Prepared:
    """Return a check's rules, ready to run. The pages use this too, so they cannot disagree with the stored check."""
    read = inputs.reports_read()
    if report.frozen and Report.objects.filter(pk__in=read).count() < len(read):
        return Prepared(waiting="retention has removed a report that this one was checked against")
    return inputs.prepare(report, policy)


def as_it_ran(check: Check) -> Prepared:
    """Prepare a stored check again, with the inputs and settings that it ran with."""
    return prepared(check.report, inputs_of(check), check.policy())
