"""Parses dates as people and spreadsheets write them, and works out a column's order of day, month and year."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from parsers.books.cells import EPOCH_1900
from parsers.values import SettlementDate

ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
_TIME = re.compile(
    r"[T :]\s*\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?\s*(?:[AP]M)?\s*"
    r"(?:Z|UTC|GMT|[ECMP][SD]?T|BST|CES?T)?\s*(?:[+-]\d\d?:?\d?\d?)?"
    r"(?= \d{4}$|$)",
    re.IGNORECASE,
)
_NUMERIC = re.compile(
    r"(\d\d?)[-/. ](\d\d?)[-/. ](\d\d?|\d{4})|(\d\d?)(\d\d)((?:19|20)\d\d)|(\d\d)(\d\d)(\d\d)", re.ASCII
)
_YEAR_FIRST = re.compile(r"(199\d|20\d\d)-?(0\d|1[0-2])(?:-?(\d\d))?", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
MONTH_AND_NUMBER = re.compile(r"([A-Za-z]{3})[A-Za-z]*(?:-|( ?['’]))(\d\d)", re.ASCII)
_NO_YEAR = re.compile(r"[A-Za-z]{3,9} \d\d?|\d\d?[- ][A-Za-z]{3,9}|\d\d?/\d\d?")
_WHOLE_YEAR = "a date that exists, with its whole year; this could be a month and year or a month and day"
_DAY_FORMS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%d%b%Y", "%d%b%y", "%Y %b %d")
_MONTH_FORMS = ("%Y %m", "%m %Y", "%b %Y")
_IN_TEXT = re.compile(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
_HALF_A_YEAR = 183


@dataclass(frozen=True)
class Calendar:
    """How one column writes its dates. `epoch` is the workbook's day zero, and `near` is the books' date."""

    order: str = "mdy"
    epoch: date = EPOCH_1900
    near: date | None = None

    def read(self, text: str) -> SettlementDate:
        plain = _without_time(text)
        if short := MONTH_AND_NUMBER.fullmatch(plain):
            return self._month(short[1], int(short[3]), certain=bool(short[2]))
        if _NO_YEAR.fullmatch(plain):
            raise ValueError(_WHOLE_YEAR)
        with suppress(ValueError):
            found = self._read(plain)
            if 1990_00_00 <= found < 2100_00_00:
                return found
        column_format = {"dmy": "DD/MM/YYYY", "ymd": "YY/MM/DD"}.get(self.order)
        order = f"{column_format} as in the rest of this column" if column_format else "MM/DD/YYYY"
        raise ValueError(f"a date that exists, such as YYYY-MM-DD or {order}")

    def _month(self, name: str, number: int, certain: bool) -> SettlementDate:
        """Reads "Nov-26" as November 2026, if that is near the books' date or an apostrophe marks the year.

        Excel displays November 2026 that way, but a person might mean the 26th of November.
        """
        with suppress(ValueError):
            month = datetime.strptime(f"{name} {2000 + number}", "%b %Y").date()
            if certain or (self.near and abs((month - self.near).days) <= _HALF_A_YEAR + 90):
                return _checked_date(month.year, month.month, 0)
        raise ValueError(_WHOLE_YEAR)

    def _read(self, text: str) -> SettlementDate:
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
            return SettlementDate.of(self.epoch + timedelta(int(text[:5])))
        if digits := _YEAR_FIRST.fullmatch(text):
            return _checked_date(*map(int, digits.groups("0")))
        if parts := _ambiguous_parts(text):
            order = "mdy" if self.order == "ymd" and len(parts[2]) == 4 else self.order
            year, month, day = (parts[order.index(letter)] for letter in "ymd")
            if len(year) == 1 or order != self.order:
                raise ValueError(text)
            return _checked_date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
        words = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
        words = re.sub(r"(?<=[A-Za-z]{3})[A-Za-z]+", "", words)  # "September" and "Sept" as "Sep"
        words = re.sub(r"[-/., ]+", " ", words).strip()
        for form in ("%y %b %d",) * (self.order == "ymd") + _DAY_FORMS + _MONTH_FORMS:
            with suppress(ValueError):
                found = datetime.strptime(words, form)
                if found.year >= 1990:
                    return _checked_date(found.year, found.month, 0 if form in _MONTH_FORMS else found.day)
        raise ValueError(text)


def _without_time(text: str) -> str:
    """Removes any time of day and any name of a weekday."""
    return _WEEKDAY.sub("", _TIME.sub("", text))


def _ambiguous_parts(text: str) -> list[str]:
    """Returns the three numbers of a date such as 11/12/26, whose spelling does not show their order; else []."""
    numeric = None if _YEAR_FIRST.fullmatch(text) else _NUMERIC.fullmatch(text)
    return [part for part in numeric.groups() if part] if numeric else []


def _checked_date(year: int, month: int, day: int) -> SettlementDate:
    date(year, month, day or 1)  # raises ValueError if there is no such date
    return SettlementDate(year * 10000 + month * 100 + day)


def order_of(texts: Collection[str], near: date | None = None, others: Iterable[str] = ()) -> tuple[str, str]:
    """Returns a column's date order (a key of `ORDERS`), and a notice of what was assumed, which may be blank.

    `near` is the books' date. `others` are dates from the file's other columns, which may settle the order.
    """
    numeric = sorted({bare for text in texts if _ambiguous_parts(bare := _without_time(text))})
    if not numeric:
        return _order_with_month_names(texts, near)
    readings = {order: _days(numeric, order) for order in ORDERS}
    most = max(map(len, readings.values()))
    possible = {order: days for order, days in readings.items() if len(days) == most}
    first = next(iter(possible))
    if all(days == possible[first] for days in possible.values()):
        return first, "" if first == "mdy" else f"the dates are read {ORDERS[first]}, the only order that fits"
    # US order is preferred, unless another order puts the dates much closer to the books' date or to each other.
    farthest = {order: _farthest_days(days, near) for order, days in possible.items()}
    allowance = {"mdy": 2 * _HALF_A_YEAR, "dmy": _HALF_A_YEAR, "ymd": 0}
    order = next(order for order in possible if farthest[order] <= min(farthest.values()) + allowance[order])
    if order != "mdy":
        example = f"{numeric[-1]} is {possible[order][-1]}" if most == len(numeric) else "most of them exist"
        return order, f"the year has two digits, and the dates are read {ORDERS[order]}, so that {example}"
    if possible.get("dmy", possible["mdy"]) == possible["mdy"]:
        return order, "the year has two digits, and US order (month first) is assumed"
    if day_first(others):
        return "dmy", "the dates are read day first, as those of another column must be"
    if near and farthest["dmy"] == 0:
        return "dmy", "the dates are read day first, which makes them the books' own date"
    return order, "day and month cannot be told apart, so US order (month first) is assumed"


def _order_with_month_names(texts: Iterable[str], near: date | None) -> tuple[str, str]:
    """Chooses the order for dates such as 12-Nov-26, which some systems write year first, as 26-Nov-12."""
    named = sorted(text for text in texts if re.fullmatch(r"\d\d\W[A-Za-z]{3}\W\d\d", _without_time(text)))
    usual, other = _days(named, "mdy"), _days(named, "ymd")
    if usual and other and _farthest_days(usual, near) > _farthest_days(other, near) + 3 * _HALF_A_YEAR:
        return "ymd", "the year has two digits, and the dates are read year first, which brings them closest"
    return "mdy", ""


def _farthest_days(days: list[date], near: date | None) -> int:
    """Returns how many days the farthest date is from the books' date or, without that, from the earliest date.

    Open trades settle within months of the books' date, so a large result suggests the wrong order.
    """
    start = near or min(days)
    return max(abs((day - start).days) for day in days)


def _days(texts: list[str], order: str) -> list[date]:
    """Returns the dates of those texts that are valid in this order."""
    days = []
    for text in texts:
        with suppress(ValueError):
            found = Calendar(order).read(text)
            days.append(date(found // 10000, found // 100 % 100, found % 100 or 1))
    return days


def day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column writes the day before the month. Returns None if the order matters and no date shows it."""
    pairs = [(int(parts[0]), int(parts[1])) for text in texts if (parts := _ambiguous_parts(_without_time(text)))]
    firsts, seconds = sum(a > 12 for a, _ in pairs), sum(b > 12 for _, b in pairs)
    if firsts or seconds:
        return firsts > seconds
    return None if any(a != b for a, b in pairs) else False


def settlement_date(text: str, days_lead: bool = False) -> SettlementDate:
    return Calendar("dmy" if days_lead else "mdy").read(text)


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    """Whether the text is a valid date in any order of day, month and year."""
    if len(text) > 50 or not any(map(str.isdigit, text)):
        return False
    short = MONTH_AND_NUMBER.fullmatch(text)
    return any(_days([f"{short[1]} 2000" if short else text], order) for order in ORDERS)


def date_in(text: str) -> date | None:
    """Returns the year-first date in a file's name, or None unless there is exactly one."""
    found = set(_IN_TEXT.findall(text))
    with suppress(ValueError):
        return date(*map(int, found.pop())) if len(found) == 1 else None
    return None
