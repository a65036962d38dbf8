"""What a workbook's cell holds, as text."""

import math
import re
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache

# Leads a true number that has a fraction: its point is a decimal one, whatever typed text beside it uses.
NUMBER = "\x01"
NO_RESULT = "#NOT CALCULATED!"
ERROR = r"(?:#(?:N/A\b.*|[A-Z][A-Z0-9/_ ]*[!?]|GETTING_DATA|#+)|Err:\d{3})"
EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
# No term is this long, and one long text that many cells share must not be paid for in each.
LONGEST = 500
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BUILT_IN = {
    **dict.fromkeys((9, 10), "percent"),
    **dict.fromkeys((14, 15, 16, 22, *range(27, 37), *range(50, 59)), "date"),
    17: "month",
    **dict.fromkeys((18, 19, 20, 21, 45, 46, 47), "time"),
}
_OWN_MARKS = re.compile("[\x00\x01\x1f]")
_LAST_SERIAL = 2_900_000  # near the year 9999


def shown(cell: str) -> str:
    return cell.removeprefix(NUMBER)


def typed(text: str) -> str:
    text = text.strip()[:LONGEST]
    return text if text.isprintable() else _OWN_MARKS.sub(" ", text).strip()


def error(code: int) -> str:
    return _ERROR_CODES.get(code, "#ERROR!")


def is_error(cell: str) -> bool:
    return bool(re.fullmatch(ERROR, cell))


def style_of(number_format: int, code: str | None) -> str:
    """What a number format makes of a number: "date", "month", "time", "percent", or nothing."""
    if code is None:
        return _BUILT_IN.get(number_format, "")
    letters = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm', "", code.lower()).split(";")[0]
    if "d" in letters:
        return "date"
    if "y" in letters or "mmm" in letters:
        return "month"
    if re.search("[hms]", letters):
        return "time"
    return "percent" if "%" in letters else ""


@lru_cache(maxsize=4096)
def number(value: float, style: str = "", epoch: date = EPOCH_1900) -> str:
    """A workbook stores binary fractions. This is the one place that meets them, and it gives digits."""
    if not math.isfinite(value):
        return "#NUM!"
    if style in ("date", "month") and 0 <= value < _LAST_SERIAL:
        day = epoch + timedelta(int(value + 1e-8))
        # A typed "Nov 2026" is kept as the 1st, and shown without a day.
        return day.isoformat()[:7] if style == "month" and day.day == 1 else day.isoformat()
    if style == "time" and 0 <= value < _LAST_SERIAL:
        minutes, seconds = divmod(round(value * 86400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if style != "percent" and abs(value) < 1e15 and value == int(value):
        return str(int(value))
    # A spreadsheet keeps 15 digits; whatever follows them is binary noise, not money.
    digits = Decimal(f"{value:.15g}")
    text = f"{digits.scaleb(2):f}%" if style == "percent" else f"{digits:f}"
    return NUMBER + text if "." in text else text


def letters(column: int) -> str:
    """A spreadsheet's name for a column, which is counted from 0."""
    rest, last = divmod(column, 26)
    return (letters(rest - 1) if rest else "") + chr(65 + last)
