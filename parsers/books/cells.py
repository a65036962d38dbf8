"""Converts a workbook's cells to text, so that every form of file is read in the same way."""

import math
import re
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache

# This prefix marks a numeric cell that has a fraction. Its point is always a decimal point, even if the file's text
# cells use a decimal comma.
NUMBER = "\x01"
NO_RESULT = "#NOT CALCULATED!"
ERROR = r"(?:#(?:N/A\b.*|[A-Z][A-Z0-9/_ ]*[!?]|GETTING_DATA|#+)|Err:\d{3})"
EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
# Text is cut to this length. No term is so long, and a long shared string would otherwise be copied into many rows.
LONGEST = 500
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BUILT_IN_STYLES = {
    **dict.fromkeys((9, 10), "percent"),
    **dict.fromkeys((14, 15, 16, 22, *range(27, 37), *range(50, 59)), "date"),
    17: "month",
    **dict.fromkeys((18, 19, 20, 21, 45, 46, 47), "time"),
}
_RESERVED_CHARACTERS = re.compile("[\x00\x01\x1f]")
_LAST_SERIAL = 2_900_000  # near the year 9999


def shown(cell: str) -> str:
    """Returns the cell's text without the `NUMBER` prefix."""
    return cell.removeprefix(NUMBER)


def typed(text: str) -> str:
    """Cleans a text cell: strips it, cuts it to `LONGEST`, and replaces the control characters that we reserve."""
    text = text.strip()[:LONGEST]
    return text if text.isprintable() else _RESERVED_CHARACTERS.sub(" ", text).strip()


def error(code: int) -> str:
    """Returns the text of one of Excel's binary error codes, such as "#REF!"."""
    return _ERROR_CODES.get(code, "#ERROR!")


def is_error(cell: str) -> bool:
    return bool(re.fullmatch(ERROR, cell))


def style_of(number_format: int, code: str | None) -> str:
    """Returns how a number format displays a number: "date", "month", "time", "percent", or "" for a plain number."""
    if code is None:
        return _BUILT_IN_STYLES.get(number_format, "")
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
    """Returns a numeric cell as text. A workbook stores floats, and this is the only place that converts them."""
    if not math.isfinite(value):
        return "#NUM!"
    if style in ("date", "month") and 0 <= value < _LAST_SERIAL:
        day = epoch + timedelta(int(value + 1e-8))
        # A spreadsheet stores a typed "Nov 2026" as the 1st of the month, and displays it without a day.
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
    """Returns a spreadsheet's name for a column: "A" for 0, and "AA" for 26."""
    rest, last = divmod(column, 26)
    return (letters(rest - 1) if rest else "") + chr(65 + last)
