"""Par and prices as people and spreadsheets write them. Each raises ValueError with what it expected."""

import re
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal

from parsers.values import scaled

_NOISE = re.compile(r"US\$|USD|\$|\s|(?<=\d)['’](?=\d{3})", re.IGNORECASE)
_MULTIPLES = {"": 1, "K": 10**3, "MM": 10**6, "MN": 10**6, "MIL": 10**6, "BN": 10**9}
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-':](\d\d?|\d\d[0-7+]|\d\+)", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d(?:[.,]\d+)?E[+-]\d\d?", re.IGNORECASE | re.ASCII)
_MAX_CENTS = 10**17


def decimal_mark(pars: Iterable[str], prices: Iterable[str], delimiter: str) -> str:
    """Whether `1.500` is one and a half or fifteen hundred, by the evidence of the whole file."""
    if not delimiter:  # a workbook's numbers were written by us
        return "."
    votes = {".": 0, ",": 0}
    for text in pars:
        marks = re.findall(r"[.,]", text)
        if len(marks) > 1 and len(set(marks)) == 1:
            votes[".,".replace(marks[0], "")] += 1
        elif len(marks) > 1 or (marks and not re.search(r"(?<!\d)[1-9]\d{0,2}[.,]\d{3}(?!\d)", text)):
            votes[marks[-1]] += 1
    if not any(votes.values()):
        for text in prices:  # a price is under 1,000, so its one mark is the decimal one
            for mark in votes:
                votes[mark] += mark in text
    if votes["."] == votes[","]:
        return "," if delimiter == ";" else "."
    return max(votes, key=lambda mark: votes[mark])


def par(text: str, mark: str) -> int:
    """Signed cents."""
    if _SCIENTIFIC.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if int(number.as_tuple().exponent) > 0:
            raise ValueError("all the digits; a spreadsheet shortened this number, so widen the column and save again")
        text, mark = f"{number:f}", "."
    plain = _NOISE.sub("", text).upper().replace("−", "-")
    negative = re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", plain)
    plain = "".join(negative.groups("")) if negative else plain.removeprefix("+")
    group = re.escape(".,".replace(mark, ""))
    match = re.fullmatch(
        rf"(\d{{1,18}}|[1-9]\d{{0,2}}(?:{group}\d{{3}}){{1,5}})(?:{re.escape(mark)}(\d{{0,12}}))?([A-Z]*)",
        plain,
        re.ASCII,
    )
    if match and match[3] == "M":
        raise ValueError("MM for millions or K for thousands; a single M is used for both")
    if not match or match[3] not in _MULTIPLES:
        raise ValueError(f"an amount such as 5000000{mark}00 or 5MM")
    number = Decimal(f"{re.sub(group, '', match[1])}.{match[2] or 0}")
    try:
        cents = scaled(number * _MULTIPLES[match[3]], 2)
    except ValueError:
        raise ValueError("an amount in whole cents") from None
    if cents >= _MAX_CENTS:
        raise ValueError("an amount of at most 15 digits")
    return -cents if negative else cents


def price(text: str) -> int:
    """Scaled by twelve places, as FICC's prices are."""
    plain = re.sub(r"[$%\s]", "", text)
    if ticks := _THIRTY_SECONDS.fullmatch(plain):
        fraction = ticks[2].zfill(3) if ticks[2].endswith("+") else ticks[2].zfill(2)
        eighths = int(fraction[2:].replace("+", "4") or 0)
        if int(fraction[:2]) > 31:
            raise ValueError("32nds from 00 to 31")
        return (int(ticks[1]) * 256 + int(fraction[:2]) * 8 + eighths) * 10**12 // 256
    if not re.fullmatch(r"0*\d{1,3}(?:[.,]\d{0,20})?", plain, re.ASCII):
        raise ValueError("a price under 1,000, such as 101.5, 101-16, 101-16+ or 101-162")
    return scaled(Decimal(plain.replace(",", ".")).quantize(Decimal("1E-12"), ROUND_HALF_UP), 12)
