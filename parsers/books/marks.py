"""Works out a file's decimal mark, which decides whether `1.500` is one and a half or fifteen hundred."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from parsers.books.cells import NUMBER
from parsers.problems import quoted

_EITHER_WAY = re.compile(r"(?<![\d.,\s'’])\s*[1-9]\d{0,2}([.,])\d{3}(?![\d.,]|E)\s*([A-Z]*)", re.IGNORECASE)
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Mark:
    mark: str  # the decimal mark; blank if nothing in the file depends on it
    notice: str = ""
    question: str = ""


def decimal_mark_of(pars: Iterable[str], prices: Iterable[str], unit: int = 1) -> Mark:
    """Returns the decimal mark, with a notice if it was assumed, or a question if a person must choose.

    The evidence is, in order: amounts that can be read only one way, the prices, and which reading is a plausible par.
    """
    votes = {".": 0, ",": 0}
    ambiguous: dict[tuple[str, int], str] = {}  # one ambiguous amount for each mark and unit
    for text in pars:
        marks = [] if text.startswith(NUMBER) else re.findall(r"[.,]", text)
        if len(marks) == 1 and (either := _EITHER_WAY.search(text)):
            suffix = either[2].upper()
            ambiguous.setdefault((either[1], 1_000 if suffix == "K" else 1_000_000 if suffix else unit), text)
        elif marks:
            votes[_OTHER[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]] += 1
    if votes["."] != votes[","]:
        return _with_notice(max(votes, key=lambda mark: votes[mark]), ambiguous, "as the other amounts show")
    if not ambiguous:
        return Mark("." if votes["."] else "")
    price_marks = {mark for text in prices for mark in votes if mark in text and not text.startswith(NUMBER)}
    likely = {_plausible_mark(mark, amount_unit) for mark, amount_unit in ambiguous}
    example = quoted(next(iter(ambiguous.values())))
    if len(price_marks) == 1:  # a price is under 1,000, so any mark in it is the decimal mark
        [mark] = price_marks
        if (mark, 1) not in ambiguous:  # otherwise a par would be a few dollars, to a tenth of a cent
            return _with_notice(mark, ambiguous, "as the prices show")
    elif len(likely) == 1 and (mark := likely.pop()):
        reading = "a decimal mark" if any(used == mark for used, _ in ambiguous) else "a thousands separator"
        used = _NAMES[next(iter(ambiguous))[0]]
        return Mark(
            mark, f"Nothing else shows the decimal mark, so the {used} in the par {example} is read as {reading}."
        )
    question = f"The par {example} can be read two ways; say whether the decimal mark is a point or a comma."
    return Mark(_OTHER[next(iter(ambiguous))[0]], question=question)


def _plausible_mark(mark: str, unit: int) -> str:
    """Returns the decimal mark that makes an ambiguous amount a plausible par, or "" if that decides nothing.

    Dollars do not have three decimals, and nobody writes billions as 2.500MM.
    """
    if unit == 1:
        return _OTHER[mark]
    return "." if (mark, unit) in ((",", 1_000), (".", 1_000_000)) else ""


def _with_notice(mark: str, ambiguous: dict[tuple[str, int], str], why: str) -> Mark:
    """Adds a notice if an amount was ambiguous, unless it is just the usual US comma between thousands."""
    unusual = mark == "," or any(used == "." for used, _ in ambiguous)
    return Mark(mark, f"The decimal mark is a {_NAMES[mark]}, {why}." if ambiguous and unusual else "")
