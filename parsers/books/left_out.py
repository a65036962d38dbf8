"""Identifies the trades that a person's choices kept out of the books, so that their absence is not taken as news."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from parsers.books.cells import shown
from parsers.books.stated import could_state_a_figure
from parsers.books.status import is_closed
from parsers.books.survey import Survey
from parsers.books.table import cell_at
from parsers.books.values import could_be, unguarded

MOST_NAMED = 5_000


@dataclass(frozen=True)
class LeftOut:
    """The rows that one choice left out."""

    status: str  # the status that they have, such as "State is Void", or "" if they were chosen by line
    closed: bool  # the file itself says that they are no longer open
    names: list[str] | None  # their references and trade numbers, as `plain` gives them; None if there are too many
    cusips: list[str]  # of those that have no trade number
    totals: bool = False  # one of them may be a total


def plain(name: str) -> str:
    """Returns a reference, trade number or CUSIP in a form that is the same however the file wrote it."""
    return re.sub(r"\.0+$", "", unguarded(shown(name))).strip().lstrip("0").casefold()


def left_out(survey: Survey, lines: Collection[int]) -> list[LeftOut]:
    """Returns the rows left out by line, and then those left out for each status."""
    found = [_described(survey, list(lines), "", closed=False)] if lines else []
    for status, its_lines in survey.status.left_out.items():
        column = survey.said.status_column
        cells = survey.grid.rows.where(pl.col("line") == its_lines[0])[0][1]
        closed = is_closed(cell_at(survey.header.cells, column), shown(cell_at(cells, column)))
        found.append(_described(survey, its_lines, status, closed))
    return found


def _described(survey: Survey, lines: list[int], status: str, closed: bool) -> LeftOut:
    if len(lines) > MOST_NAMED:
        return LeftOut(status, closed, None, [], not status)
    names, cusips, totals = set(), set(), False
    for _, cells in survey.grid.rows.where(pl.col("line").is_in(lines)):
        reference, number, cusip = (
            cell_at(cells, survey.columns.get(t)) for t in ("reference", "trade_number", "cusip")
        )
        names |= {plain(reference), plain(number)}
        cusips.add("" if number else plain(cusip[2:11] if len(cusip) == 12 and cusip[:2] == "US" else cusip))
        is_total = not could_be("cusip", cusip) or could_state_a_figure(cells) or "total" in " ".join(cells).lower()
        totals |= is_total and not status
    return LeftOut(status, closed, sorted(names - {""}), sorted(cusips - {""}), totals)
