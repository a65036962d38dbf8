"""The answer about one report of one account and day, and the records that call for it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from pydantic import BaseModel, ConfigDict

from parsers.values import unscaled
from recon.kinds.calls import Clue
from recon.kinds.kind import ReportKind
from recon.models import Account, Report
from recon.rules.core.missing import Reason


class State(StrEnum):
    HELD = "held"
    AWAITED = "awaited"  # it is called for, and no report of a later day is in yet
    MISSING = "missing"  # it is called for, and a report of a later day is in
    EMPTY = "empty"  # it is absent, and its witness shows that it would have had no rows
    NOT_CALLED_FOR = "not_called_for"  # it is absent, and nothing shows whether it had rows
    NOT_TAKEN = "not_taken"


class Call(BaseModel):
    """One record's call for a report. A check stores it among its inputs, so it holds figures and not a sentence."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    report: int  # the report that calls
    reason: str  # the name of one of that report's tallies, or of a `Clue`
    line: int | None = None
    count: int = 0
    cents: int | None = None
    item: str = ""  # the item of the Fund Settlement that it is about


@dataclass(frozen=True)
class Presence:
    account: Account
    kind: ReportKind
    day: date
    state: State
    calls: tuple[Call, ...] = ()
    passes: tuple[str, ...] = ()  # the passes that are called for and absent; "" stands for any pass

    @property
    def is_outstanding(self) -> bool:
        return self.state in (State.AWAITED, State.MISSING)


# What each clue says, after the name of the report that gives it.
_CLUES = {
    Clue.OPEN_COMMITMENTS: "cannot be rolled forward without it",
    Clue.BOOKS: "cannot be checked without it",
    Clue.GENERIC_POOLS: "allocates {amount} of pools that no netting or conversion held accounts for",
    Clue.SPECIFIED_POOLS: "delivers {amount} of specified or stipulated pools that no conversion held accounts for",
    Clue.OPEN_OBLIGATIONS: "leaves {count:,} obligation{s} open, for {amount}",
    Clue.CHANGED_STATUS: "has {count:,} change{s} that no Activity held explains, for {amount}",
    Clue.TAP_DUE: "makes {amount} of {item} fall due on that day",
    Clue.INCOME_DUE: "makes {amount} of income payable on that day",
    Clue.NEW_TRADES: "has {count:,} new trade{s}, for {amount} of par",
    Clue.CASH_DIFFERS: "pays an amount of {item} that differs by {amount} from the reports held",
}
_NEEDS_IT = "cannot be checked without it"


def reasons(calls: Iterable[Call], account: Account) -> list[Reason]:
    """Put calls into words for `account`'s day. If a payment has shown a difference, only that is at stake."""
    calls = list(calls)
    reports = Report.objects.select_related("account").defer("envelope", "mentions").in_bulk([c.report for c in calls])
    payment_differs = any(call.reason == Clue.CASH_DIFFERS.name for call in calls)
    return [
        Reason(
            _sentence(call, reports[call.report], account),
            call.report,
            call.line,
            call.cents if call.reason == Clue.CASH_DIFFERS.name or not payment_differs else None,
            _is_par(call, reports[call.report]),
        )
        for call in calls
    ]


def _is_par(call: Call, report: Report) -> bool:
    tallies = (not tally.is_cash for tally in report.declared.tallies if tally.name == call.reason)
    return next(
        tallies, Clue.__members__.get(call.reason) in (Clue.GENERIC_POOLS, Clue.SPECIFIED_POOLS, Clue.NEW_TRADES)
    )


def _sentence(call: Call, report: Report, account: Account) -> str:
    whose = "The" if report.account_id == account.pk else f"{report.account}'s"
    amount = f"{unscaled(abs(call.cents or 0), 2):,}"
    if tally := next((tally for tally in report.declared.tallies if tally.name == call.reason), None):
        says = f"has {call.count:,} {tally.words[call.count != 1]}"
        says += f", for {amount}{'' if tally.is_cash else ' of par'}" if call.cents else ""
    else:
        template = _CLUES[Clue[call.reason]] if call.reason else _NEEDS_IT
        says = template.format(amount=amount, count=call.count, s="s" * (call.count != 1), item=call.item)
    return f"{whose} {report.declared.title} of {report.when} {says}."
