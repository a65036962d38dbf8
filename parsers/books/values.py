"""Parses one cell as a term of a trade. A bad cell raises ValueError, whose message says what was expected."""

import re
from collections.abc import Callable
from typing import Any

from stdnum import cusip as cusips
from stdnum import isin as isins

from parsers.books import amounts, dates

SIDES = {
    **dict.fromkeys(("b", "buy", "bought", "bot", "p", "purchase", "long", "l", "+"), "B"),
    **dict.fromkeys(("s", "sell", "sold", "sld", "sale", "short", "-"), "S"),
}
NOTHING = ("n/a", "na", "null", "none", "-", "--", "—", "–")
LONGEST_NAME = 64


def unguarded(cell: str) -> str:
    """Removes the ="0123" or '0123 wrapping that tells a spreadsheet to keep a value as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def symbol(text: str) -> str:
    """Parses an account's or contra's code."""
    return _short(text).upper()


def reference(text: str) -> str:
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", text):
        raise _turned_into_a_number("reference")
    return " ".join(_short(text).split("\n"))


def side(text: str) -> str:
    if found := SIDES.get(text.lower()):
        return found
    raise ValueError("B, S, Buy or Sell")


def trade_number(text: str) -> str:
    _refuse_scientific(text, "trade number")
    if re.fullmatch(r"\d{1,4}-\d\d?-\d{1,4}", text) and dates.is_date(text):
        raise ValueError("FICC's trade number, not a date")
    digits = text if text.isdigit() else re.sub(r"[.,]0{1,2}$|[-,\s]|\.(?=\d{3}\b)", "", text)
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 10):
        raise ValueError("FICC's trade number, of up to ten digits")
    return digits.zfill(10)


def cusip(text: str) -> str:
    _refuse_scientific(text, "CUSIP")
    found = text.upper().replace(" ", "")
    if re.fullmatch(r"[A-Z]{2}[0-9A-Z]{9}\d", found):
        if not (found.startswith("US") and isins.is_valid(found)):
            raise ValueError("a CUSIP, or a US ISIN whose check digit is right")
        return found[2:11]
    if found.isascii() and found.isdigit():
        if cusips.is_valid(found.zfill(9)):
            return found.zfill(9)
        if len(found) != 9:
            raise ValueError("a CUSIP; a spreadsheet turned this one into a number. Format the column as text")
    if not re.fullmatch(r"[0-9A-Z*@#]{9}", found):
        raise ValueError("a CUSIP of nine letters and digits")
    return found


def could_be(term: str, cell: str) -> bool:
    """Whether the cell reads as the term, whatever the file's decimal mark and date order."""
    text = unguarded(cell)
    if term in ("settlement_date", "as_of"):
        return dates.is_date(text)
    if term == "open_par":
        return _reads(lambda text: amounts.par(text, ".", 1_000), text) or _reads(lambda t: amounts.par(t, ","), text)
    if term == "cusip":
        # A description may come to nine characters too, so one with spaces must pass the check digit.
        return cusips.is_valid(text) if " " in text else any(map(str.isdigit, text)) and _reads(cusip, text)
    if term == "contra":  # FICC's codes have four letters, and a dealer's full name would never match one
        return bool(re.fullmatch(r"\S{1,8}", text))
    readers: dict[str, Callable[[str], Any]] = {"side": side, "price": amounts.price, "trade_number": trade_number}
    return bool(text) and _reads(readers.get(term, symbol), text)


def _reads(reader: Callable[[str], Any], text: str) -> bool:
    try:
        reader(text)
    except ValueError:
        return False
    return True


def _short(text: str) -> str:
    if len(text) > LONGEST_NAME:
        raise ValueError(f"at most {LONGEST_NAME} characters")
    return text


def _refuse_scientific(text: str, what: str) -> None:
    if re.fullmatch(r"\d(?:[.,]\d+)?E[+-]\d+", text, re.IGNORECASE):
        raise _turned_into_a_number(what)


def _turned_into_a_number(what: str) -> ValueError:
    return ValueError(
        f"a {what}; a spreadsheet turned this one into a number. Format the column as text and export again"
    )
