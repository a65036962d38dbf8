"""The types that describe a case's diagnosis, and helpers that word the figures in its summary."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from parsers.values import SettlementDate, unscaled
from recon.reconcile.cases.subjects import key_of
from recon.rules.core.money import CENTS, PRICE

StoredRecord = dict[str, Any]  # one row of a report, by column name, with amounts as scaled integers
Line = tuple[int, int]  # a report's id, and a line number in that report
_DIFFERENCES = TypeAdapter(list[Any])  # twice as fast as `json`


@dataclass(slots=True)
class ShownBreak:
    """A break that the reports still show, whether it is open or accepted."""

    id: int
    rule: str
    subject: str
    cents: int | None
    report: int
    kind: str
    day: date
    fields: str  # its differences, as JSON
    accepted: bool = False
    widespread: bool = False

    @property
    def trade(self) -> str:
        """The trade, obligation or other subject, as `Diagnosis.trades` names it."""
        return key_of(self.rule, self.kind, self.subject)

    @property
    def differences(self) -> list[dict[str, Any]]:
        return _DIFFERENCES.validate_json(self.fields)

    @property
    def names(self) -> list[str]:
        """The names of the fields that differ."""
        return list(dict.fromkeys(difference["name"] for difference in self.differences))


@dataclass(frozen=True)
class Correction:
    """One entry that the firm's books need."""

    break_id: int
    action: str
    reference: str
    trade_number: str
    cusip: str
    term: str
    in_books: str
    at_ficc: str
    terms: str = ""  # the side, price, settlement date and contra of a trade that must be booked


@dataclass(slots=True)
class Diagnosis:
    """One case before it is stored: its cause, its breaks, and the records that prove the cause."""

    key: str
    cause: str
    summary: str
    # The case's breaks: for each break id, the trade whose amount at stake the break shares. The trade is "" for a
    # break that adds nothing to the amount, such as a footer's.
    trades: dict[int, str]
    lines: list[Line] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    # The cents of par and of cash in doubt, by break id, where the cause shows that the break's own amount misleads.
    in_doubt: dict[int, tuple[int | None, int | None]] = field(default_factory=dict)


def line_of(row: StoredRecord) -> Line:
    return row["report"], row["line"]


@cache
def in_words(name: str) -> str:
    """Return a field's name as it is written in a sentence."""
    return name.replace("_", " ").replace("cusip", "CUSIP").replace("tap", "TAP")


def amount(cents: int) -> str:
    return f"{unscaled(cents, CENTS):,}".removesuffix(".00")


def sides(difference: StoredRecord) -> list[str]:
    """Return the expected value and the actual value of a difference, as text."""
    texts = [difference["expected"], difference["actual"]]
    if difference["difference"]:
        return [f"{Decimal(text):,f}".removesuffix(".00") for text in texts]
    return [text or "blank" for text in texts]


@cache
def on_day(day: date) -> str:
    return f"{day.day} {day:%B}"


def value(term: str, held: Any, grouped: bool = True) -> str:
    """Return the stored value `held` of a trade's term as text. `grouped` puts thousands separators in a par."""
    if held is None:
        return "nothing"
    if term == "open_par":
        return amount(held) if grouped else str(unscaled(held, CENTS))
    if term == "price":
        return f"{unscaled(held, PRICE).normalize():f}"
    return str(SettlementDate(held) if term == "settlement_date" else held)
