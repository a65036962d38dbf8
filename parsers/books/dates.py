"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from parsers.values import SettlementDate

_TIME = re.compile(r"[T ]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M|Z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d|\d{4})", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_DAY_FORMS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%d%b%Y", "%d%b%y", "%Y %b %d")
_MONTH_FORMS = ("%Y %m", "%m %Y", "%b %Y")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_IN_TEXT = re.compile(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")


def day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column writes the day before the month; none if that matters and cannot be told."""
    pairs = [(int(m[1]), int(m[2])) for text in texts if (m := _NUMERIC.fullmatch(_TIME.sub("", text)))]
    firsts, seconds = sum(a > 12 for a, _ in pairs), sum(b > 12 for _, b in pairs)
    if firsts or seconds:
        return firsts > seconds
    return None if any(a != b for a, b in pairs) else False


def settlement_date(text: str, days_lead: bool = False) -> SettlementDate:
    plain = _WEEKDAY.sub("", _TIME.sub("", text))
    with suppress(ValueError):
        found = _read(plain, days_lead)
        if 1990_00_00 <= found < 2100_00_00:
            return found
    order = "DD/MM/YYYY as in the rest of this column" if days_lead else "MM/DD/YYYY"
    raise ValueError(f"a date that exists, such as YYYY-MM-DD or {order}")


def _read(text: str, days_lead: bool) -> SettlementDate:
    if re.fullmatch(r"\d{5}(?:\.\d+)?", text):
        return SettlementDate.of(_SPREADSHEET_EPOCH + timedelta(int(text[:5])))
    if digits := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)", text):
        return _of(*map(int, digits.groups()))
    if numeric := _NUMERIC.fullmatch(text):
        first, second, year = map(int, numeric.groups())
        month, day = (second, first) if days_lead else (first, second)
        return _of(year + 2000 if year < 100 else year, month, day)
    words = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    words = re.sub(r"(?<=[A-Za-z]{3})[A-Za-z]+", "", words)  # "September" and "Sept" as "Sep"
    words = re.sub(r"[-/., ]+", " ", words).strip()
    for form in _DAY_FORMS + _MONTH_FORMS:
        with suppress(ValueError):
            found = datetime.strptime(words, form)
            if found.year >= 1990:
                return _of(found.year, found.month, found.day if form in _DAY_FORMS else 0)
    raise ValueError(text)


def _of(year: int, month: int, day: int) -> SettlementDate:
    date(year, month, day or 1)
    return SettlementDate(year * 10000 + month * 100 + day)


def date_in(text: str) -> date | None:
    """The one year-first date in a file's name, if there is just one."""
    found = set(_IN_TEXT.findall(text))
    with suppress(ValueError):
        return date(*map(int, found.pop())) if len(found) == 1 else None
    return None
