"""Finds the header row of a books file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest

from parsers.books.choices import Mappings, as_choices
from parsers.books.table import Grid
from parsers.books.terms import CUSIP, LABELS, REQUIRED, SYNONYMS, key, terms_named

__all__ = ["LABELS", "REQUIRED", "Header", "Mappings", "find_header", "recognise", "signature"]

SEARCHED_ROWS = 1_000
_CUSIP_OF_DIGITS = re.compile(r"\d{9}")


@dataclass(frozen=True)
class Header:
    position: int  # an index into the grid's rows, not a line number
    cells: list[str]
    columns: Mapping[str, int]  # each term's column
    remembered: bool = False  # whether `columns` comes from a mapping that a person saved
    height: int = 1  # a header may take two rows

    @property
    def signature(self) -> str:
        return signature(self.cells)

    @property
    def unknown(self) -> list[str]:
        return [cell for n, cell in enumerate(self.cells) if cell and n not in self.columns.values()]


def signature(cells: list[str]) -> str:
    """Returns the key under which a header's mapping is remembered. It ignores case, spacing and punctuation."""
    return "|".join(map(key, cells)).rstrip("|")


def recognise(cells: list[str]) -> dict[str, int]:
    """Returns the column of each term that a heading names. The cells below the headings are not looked at."""
    keys = [key(cell) for cell in cells]
    columns = {}
    for term, synonyms in SYNONYMS.items():
        found = next((name for name in synonyms if name in keys), None)
        # If two columns have the same heading, a person must choose between them.
        if found and keys.count(found) == 1:
            columns[term] = keys.index(found)
    return columns


def holds_cusip(cells: list[str]) -> bool:
    return any(CUSIP.fullmatch(cell) for cell in cells)


def find_header(grid: Grid, mappings: Mappings) -> Header | None:
    """Returns the row or pair of rows that names the columns, or None if the grid is not a table of trades."""
    top = _top_rows(grid)
    for position, cells in enumerate(top if mappings else []):
        pair = [(_joined(cells, top[position + 1]), 2)] if position + 1 < len(top) else []
        for headings, height in [*pair, (cells, 1)]:
            # A title joined to the header below it can have that header's signature, so check that it is a real pair.
            if (stored := mappings.get(signature(headings))) is not None and (height == 1 or _is_pair(top, position)):
                return Header(position, headings, as_choices(stored).columns, True, height)
    named = _position_by_headings(top)
    found = _position_above_trades(top) if named is None else named
    return None if found is None else _header_at(top, found)


def _header_at(top: list[list[str]], position: int) -> Header:
    for upper in (position, position - 1):
        if _is_pair(top, upper):
            cells = _joined(top[upper], top[upper + 1])
            return Header(upper, cells, recognise(cells), height=2)
    return Header(position, top[position], recognise(top[position]))


def _top_rows(grid: Grid) -> list[list[str]]:
    """Returns the rows in which to look for the header: from the top to about a hundred trades down."""
    top, with_cusip = [], 0
    for _, cells in grid.rows[:SEARCHED_ROWS]:
        top.append(cells)
        with_cusip += holds_cusip(cells)
        if with_cusip > 100:
            break
    return top


def _position_by_headings(top: list[list[str]]) -> int | None:
    """Finds the row that names the most terms, provided that it names three, or both CUSIP and par."""
    named = [terms_named(cells) for cells in top]
    if not named:
        return None
    best = named.index(max(named))
    return best if named[best] >= 3 or set(REQUIRED) <= set(recognise(top[best])) else None


def _position_above_trades(top: list[list[str]]) -> int | None:
    """Finds a header whose headings are unfamiliar: it is just above the first row that seems to hold a CUSIP."""
    for position, cells in enumerate(top):
        if sum(map(bool, cells)) >= 2 and (holds_cusip(cells) or any(map(_CUSIP_OF_DIGITS.fullmatch, cells))):
            for above in range(position - 1, max(position - 3, -1), -1):
                if sum(map(_is_heading, top[above])) >= max(2, sum(map(bool, cells)) // 2):
                    return above
            if holds_cusip(cells) and sum(map(bool, cells)) > 2:
                return None
    return None


def _is_heading(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not CUSIP.fullmatch(cell)


def _is_pair(top: list[list[str]], upper: int) -> bool:
    """Whether two rows name more terms together than either does alone."""
    if not 0 <= upper < len(top) - 1:
        return False
    rows = top[upper : upper + 2]
    if any(holds_cusip(cells) or not all(_is_heading(cell) for cell in cells if cell) for cells in rows):
        return False
    return sum(map(bool, rows[0])) >= 2 and terms_named(_joined(*rows)) > max(map(terms_named, rows))


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Joins a two-row header into one row.

    A merged upper heading is stored only in its first column, but applies to each heading below it.
    """
    cells, over = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        over = above or (over if below else "")
        both = f"{over} {below}".strip()
        cells.append(below if terms_named([below]) > terms_named([both]) else both)
        over = over if below else ""
    return cells
