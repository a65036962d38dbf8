"""Guesses, from the cells, which columns hold the terms that no heading names.

A guess is only shown to a person to confirm. It is never used to store trades.
"""

import re
from collections.abc import Callable, Collection, Mapping

from parsers.books import amounts
from parsers.books.table import cell_at
from parsers.books.terms import CUSIP, HINTS, LABELS, is_harmless, words
from parsers.books.values import NOTHING, could_be

# The terms whose values are easiest to recognise get their columns first.
_ORDER = ("cusip", "side", "settlement_date", "price", "open_par", "trade_number", "contra", "account", "reference")
_MOST_COLUMNS, _MOST_CELLS = 100, 25  # enough for a guess
_TYPICAL_VALUE: dict[str, Callable[[str], object]] = {
    "cusip": CUSIP.fullmatch,
    "side": str.isalpha,
    "settlement_date": lambda cell: not cell.isdigit() or len(cell) == 8,
    "price": lambda cell: 50 * 10**12 <= amounts.price(cell) <= 150 * 10**12,
    "open_par": lambda cell: re.search(r"(?i)000(?:[.,]00)?\)?$|\d ?(?:MM|K)", cell),
    "trade_number": lambda cell: re.fullmatch(r"\d{10}", cell),
    "contra": lambda cell: re.fullmatch(r"[A-Z]{4}", cell),
    "account": lambda cell: re.fullmatch(r"[A-Z]{4}", cell),
    "reference": lambda cell: re.fullmatch(r"[A-Za-z]+[-_]?\d+", cell),
}


def propose(
    headings: list[str], sample: list[list[str]], known: Mapping[str, int], spoken_for: Collection[int]
) -> dict[str, int]:
    """Returns `known` with a guessed column for each other term that has one. `spoken_for` columns are not used."""
    width = max(map(len, [headings, *sample]))
    unread = [column for column in range(width) if column not in known.values() and column not in spoken_for]
    unread.sort(key=lambda column: not re.search("|".join(HINTS.values()), words(cell_at(headings, column))))
    free = {
        column: [cell for row in sample if (cell := cell_at(row, column)) and cell.lower() not in NOTHING][:_MOST_CELLS]
        for column in unread[:_MOST_COLUMNS]
    }
    found = dict(known)
    # A heading that hints at a term outranks values that merely look like it.
    for by_heading in (True, False):
        for term in _ORDER:
            if term in found:
                continue
            fitting = [n for n, cells in free.items() if _suits(term, cell_at(headings, n), cells, by_heading)]
            if fitting:
                found[term] = max(fitting, key=lambda column: _rank(term, cell_at(headings, column), free[column]))
                del free[found[term]]
    return {term: found[term] for term in LABELS if term in found}


def _suits(term: str, heading: str, cells: list[str], by_heading: bool) -> bool:
    if is_harmless(heading) and term not in ("cusip", "side"):
        return False
    if by_heading and not re.search(HINTS[term], words(heading)):
        return False
    if by_heading and not cells:
        return term in ("cusip", "open_par")
    if not by_heading and term in ("account", "contra") and (len(set(cells)) == 1) != (term == "account"):
        return False
    fitting = sum(could_be(term, cell) and (by_heading or bool(_is_typical(term, cell))) for cell in cells)
    return fitting * 5 >= len(cells) * 3 > 0


def _is_typical(term: str, cell: str) -> object:
    try:
        return _TYPICAL_VALUE[term](cell)
    except ValueError:
        return False


def _rank(term: str, heading: str, cells: list[str]) -> tuple[bool, int, str]:
    """Ranks the columns that suit a term. Of two date columns, the later is taken as the settlement date."""
    typical = sum(bool(_is_typical(term, cell)) for cell in cells)
    latest = max(cells, default="") if term == "settlement_date" else ""
    return bool(re.search(r"\b(?:open|remain)", words(heading))), typical, latest
