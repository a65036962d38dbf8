"""Lists every family of check, and plans the checks that an account calls for.

The plan depends only on which reports the account has, and not on the order in which they arrived.
"""

from typing import TypeVar

from recon.models import Account, Check, Report
from recon.models.reports import RowsRemoved
from recon.reconcile.checks import same_day
from recon.reconcile.checks.agency import FaceCheck, FactorCheck, TapCheck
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
    FactorCheck,
    FaceCheck,
    TapCheck,
    CashCheck,
    EmptyFailCheck,
    MissingCheck,
)
BY_NAME = {family.model_fields["check"].default: family for family in CHECKS}
NEIGHBOUR_GONE = "retention has removed a report that this one was checked against"
CheckType = TypeVar("CheckType", bound=CheckInputs)


def called_for(account: Account, held: CurrentReports | None = None) -> list[tuple[Report, CheckInputs]]:
    """Return every check that the account's current reports call for, in order of date and pass.

    Frozen reports are left out. Their neighbours are gone, so a plan for them would be wrong.
    """
    return [pair for pair in with_frozen(held or CurrentReports(account)) if not pair[0].frozen]


def with_frozen(held: CurrentReports) -> list[tuple[Report, CheckInputs]]:
    """Like `called_for`, with the checks of frozen reports too."""
    planned = [(report, inputs) for family in CHECKS for report, inputs in family.plan(held)]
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
        return Prepared(waiting=NEIGHBOUR_GONE)
    try:
        return inputs.prepare(report, policy)
    except RowsRemoved as removed:
        return Prepared(waiting=str(removed))


def rows_gone(check: Check) -> str:
    """Return why a stored check's rows cannot be read again, or "" if they can."""
    read = inputs_of(check).rows_read(check.report_id)
    trimmed = Report.objects.filter(pk__in=read, trimmed_at__isnull=False, row_count__gt=0).order_by("-id").first()
    return str(RowsRemoved(trimmed)) if trimmed else ""


def as_it_ran(check: Check) -> Prepared:
    """Prepare a stored check again, with the inputs and settings that it ran with."""
    again = prepared(check.report, inputs_of(check), check.policy())
    return Prepared(waiting=why) if again.rules and (why := rows_gone(check)) else again
