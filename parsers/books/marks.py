"""Whether `1.500` is one and a half or fifteen hundred."""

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
    mark: str  # the decimal one; blank if nothing in the file depends on it
    notice: str = ""
    question: str = ""


def decimal_mark_of(pars: Iterable[str], prices: Iterable[str], unit: int = 1) -> Mark:
    """By the amounts that can be read only one way, then by the prices, then by what par can be."""
    votes = {".": 0, ",": 0}
    doubtful: dict[tuple[str, int], str] = {}  # an example, by its mark and the unit that it counts
    for text in pars:
        marks = [] if text.startswith(NUMBER) else re.findall(r"[.,]", text)
        if len(marks) == 1 and (either := _EITHER_WAY.search(text)):
            suffix = either[2].upper()
            doubtful.setdefault((either[1], 1_000 if suffix == "K" else 1_000_000 if suffix else unit), text)
        elif marks:
            votes[_OTHER[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]] += 1
    if votes["."] != votes[","]:
        return _said(max(votes, key=lambda mark: votes[mark]), doubtful, "as the other amounts show")
    if not doubtful:
        return Mark("." if votes["."] else "")
    shown = {mark for text in prices for mark in votes if mark in text and not text.startswith(NUMBER)}
    likely = {_likely(mark, counts) for mark, counts in doubtful}
    example = quoted(next(iter(doubtful.values())))
    if len(shown) == 1:  # a price is under 1,000, so its one mark is the decimal one
        [mark] = shown
        if (mark, 1) not in doubtful:  # which would be a few dollars, to a tenth of a cent
            return _said(mark, doubtful, "as the prices show")
    elif len(likely) == 1 and (mark := likely.pop()):
        reading = "a decimal mark" if any(used == mark for used, _ in doubtful) else "a thousands separator"
        used = _NAMES[next(iter(doubtful))[0]]
        return Mark(
            mark, f"Nothing else shows the decimal mark, so the {used} in the par {example} is read as {reading}."
        )
    question = f"The par {example} can be read two ways; say whether the decimal mark is a point or a comma."
    return Mark(_OTHER[next(iter(doubtful))[0]], question=question)


def _likely(mark: str, unit: int) -> str:
    """Dollars do not have three decimals, and nobody writes billions as 2.500MM."""
    if unit == 1:
        return _OTHER[mark]
    return "." if (mark, unit) in ((",", 1_000), (".", 1_000_000)) else ""


def _said(mark: str, doubtful: dict[tuple[str, int], str], why: str) -> Mark:
    """Only a point for decimals and a comma for thousands go without saying."""
    unusual = mark == "," or any(used == "." for used, _ in doubtful)
    return Mark(mark, f"The decimal mark is a {_NAMES[mark]}, {why}." if doubtful and unusual else "")
