"""What is found of a case, and the words for its figures."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from parsers.values import SettlementDate, unscaled
from recon.rules.core.money import CENTS, PRICE

StoredRecord = dict[str, Any]  # a stored record, with amounts as scaled integers
Line = tuple[int, int]  # a report, and a line of it
_DIFFERENCES = TypeAdapter(list[Any])  # twice as fast as `json`


@dataclass(slots=True)
class ShownBreak:
    """A break that the data still shows."""

    id: int
    rule: str
    subject: str
    cents: int | None
    report: int
    kind: str
    day: date
    fields: str

    @property
    def differences(self) -> list[dict[str, Any]]:
        return _DIFFERENCES.validate_json(self.fields)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(one["name"] for one in self.differences))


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
    terms: str = ""  # the rest of a trade that is to be booked


@dataclass(slots=True)
class Diagnosis:
    key: str
    cause: str
    summary: str
    trades: dict[int, str]  # by break, the trade whose stake it shares. Empty for one that adds nothing
    lines: list[Line] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)


def line_of(row: StoredRecord) -> Line:
    return row["report"], row["line"]


@cache
def in_words(name: str) -> str:
    return name.replace("_", " ").replace("cusip", "CUSIP").replace("tap", "TAP")


def amount(cents: int) -> str:
    return f"{unscaled(cents, CENTS):,}".removesuffix(".00")


def sides(difference: StoredRecord) -> list[str]:
    """What was expected, and what was found."""
    texts = [difference["expected"], difference["actual"]]
    if difference["difference"]:
        return [f"{Decimal(text):,f}".removesuffix(".00") for text in texts]
    return [text or "blank" for text in texts]


@cache
def on_day(day: date) -> str:
    return f"{day.day} {day:%B}"


def value(term: str, held: Any, grouped: bool = True) -> str:
    if held is None:
        return "nothing"
    if term == "open_par":
        return amount(held) if grouped else str(unscaled(held, CENTS))
    if term == "price":
        return f"{unscaled(held, PRICE).normalize():f}"
    return str(SettlementDate(held) if term == "settlement_date" else held)
