"""Parses par and prices as people and spreadsheets write them.

Text that cannot be parsed raises ValueError, whose message says what was expected.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

from parsers.books.marks import decimal_mark_of
from parsers.values import scaled

_NOISE = re.compile(r"US\$|USD|\$|(?<![\d.,\s])\s++|\s++(?![\d.,])|^\s+|(?<=\d)['’](?=\d{3})", re.IGNORECASE)
_SPACED = re.compile(r"(?<![\d.,])\d{1,3}(?:\s\d{3})+(?!\d)")
_MULTIPLES = {"": 1, "K": 10**3, "MM": 10**6, "MN": 10**6, "MIL": 10**6, "MILLION": 10**6, "BN": 10**9}
_AMOUNT = {
    mark: re.compile(
        rf"(\d{{1,18}}|[1-9]\d{{0,2}}(?:[{group}]\d{{3}}){{1,5}}|(?=.\d))(?:[{mark}](\d{{0,12}}))?([A-Z]*)", re.A
    )
    for mark, group in (".,", ",.")
}
_SCIENTIFIC = re.compile(r"-?\d(?:[.,]\d+)?E([+-]?)\d\d?", re.IGNORECASE | re.ASCII)
_ACCOUNTING_ZERO = re.compile(r"(?:US\$|USD|\$)\s*[-–—]", re.IGNORECASE)
_TICKS = re.compile(r"(\d{1,3})[-':](\d\d?|\d\d[0-7+]|\d\+)", re.ASCII)
_TICKS_AND_PART = re.compile(r"(\d{1,3})[-':](\d\d?)(?: ([1-7]/[248])|(\.\d{1,3}))", re.ASCII)
_PART_OF_A_POINT = re.compile(r"(\d{1,3})[- ](\d{1,3}(?:\.\d{1,3})?)/(2|4|8|16|32|64|128|256)", re.ASCII)
_MAX_CENTS = 10**17


def decimal_mark(pars: Iterable[str], prices: Iterable[str], delimiter: str) -> str:
    """Returns the file's decimal mark, which decides whether `1.500` is one and a half or fifteen hundred."""
    return decimal_mark_of(pars, prices).mark or ("," if delimiter == ";" else ".")


def par(text: str, mark: str, unit: int = 1) -> int:
    """Returns the amount in signed cents. `mark` is the decimal mark, and `unit` is 1_000 for a column in thousands."""
    if _ACCOUNTING_ZERO.fullmatch(text):
        return 0
    if scientific := _SCIENTIFIC.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        # Java writes 1.0E7 and keeps every significant digit. A spreadsheet writes 1.23E+07 and drops digits.
        if scientific[1] and int(number.as_tuple().exponent) > 0:
            raise ValueError("all the digits; a spreadsheet shortened this number, so widen the column and save again")
        text, mark = f"{number:f}", "."
    plain = _NOISE.sub("", _SPACED.sub(lambda digits: "".join(digits[0].split()), text)).upper().replace("−", "-")
    negative = re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", plain)
    match = _AMOUNT[mark].fullmatch("".join(negative.groups("")) if negative else plain.removeprefix("+"))
    if match and match[3] == "M":
        raise ValueError("MM for millions or K for thousands; a single M is used for both")
    if not match or match[3] not in _MULTIPLES or not (match[1] or match[2]):
        raise ValueError(f"an amount such as 5000000{mark}00 or 5MM")
    if match[3] and unit not in (1, _MULTIPLES[match[3]]):
        raise ValueError(f"a plain number, since this column is in units of {unit:,}")
    digits, decimals = re.sub("[.,]", "", match[1]), match[2] or ""
    cents, rest = divmod(int(digits + decimals) * max(_MULTIPLES[match[3]], unit) * 100, 10 ** len(decimals))
    if rest:
        raise ValueError("an amount in whole cents")
    if cents >= _MAX_CENTS:
        raise ValueError("an amount of at most 15 digits")
    return -cents if negative else cents


def price(text: str) -> int:
    """Parses a decimal price or a price in 32nds, such as 101-16+. The result is scaled by 10**12, like FICC's."""
    spelled = re.sub("[¼½¾⅛⅜⅝⅞]", lambda part: " " + unicodedata.normalize("NFKC", part[0]).replace("⁄", "/"), text)
    plain = re.sub(r" ?([-':+/]) ?", r"\1", " ".join(re.sub("[$%]", "", spelled).split()))
    if ticks := _TICKS.fullmatch(plain):
        fraction = ticks[2].zfill(3) if ticks[2].endswith("+") else ticks[2].zfill(2)
        return _points(ticks[1], int(fraction[:2]) + Fraction(int(fraction[2:].replace("+", "4") or 0), 8))
    if (ticks := _TICKS_AND_PART.fullmatch(plain)) and (part := Fraction(ticks[3] or ticks[4])) < 1:
        return _points(ticks[1], int(ticks[2]) + part)
    if point := _PART_OF_A_POINT.fullmatch(plain):
        return _points(point[1], Fraction(point[2]) * 32 / int(point[3]))
    if re.fullmatch(r"\d+ \d+\+?", plain):
        raise ValueError("a hyphen before 32nds, as in 99-08; a space could also stand for a decimal point")
    if not re.fullmatch(r"0*\d{1,3}(?:[.,]\d{0,20})?", plain, re.ASCII):
        raise ValueError("a price under 1,000, such as 101.5, 101-16, 101-16+ or 101-162")
    return scaled(Decimal(plain.replace(",", ".")).quantize(Decimal("1E-12"), ROUND_HALF_UP), 12)


def _points(whole: str, thirty_seconds: Fraction) -> int:
    if thirty_seconds >= 32:
        raise ValueError("32nds from 00 to 31")
    return round((int(whole) + thirty_seconds / 32) * 10**12)
