"""Chooses the worksheet of a workbook, or the table of a web page, that holds the books."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from parsers.books.choices import Mappings
from parsers.books.dates import Calendar
from parsers.books.forms.delimited import DELIMITERS
from parsers.books.headers import SEARCHED_ROWS, Header, find_header, holds_cusip
from parsers.books.table import MAX_COLUMNS, Grid
from parsers.books.terms import REQUIRED, terms_named
from parsers.problems import Problem, Rejected, quoted, refusal


class NotATable(Rejected):
    """Nothing in the file looks like a table of trades."""


@dataclass
class Sheet:
    """A worksheet that has a header. `reasons` says why a person must confirm that it is the right one."""

    grid: Grid
    header: Header
    choices: list[str] = field(default_factory=list)  # the names of the worksheets that could be the books
    reasons: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return set(REQUIRED) <= set(self.header.columns)

    @property
    def has_rows(self) -> bool:
        return len(self.grid.rows) > self.header.position + self.header.height


def choose_sheet(grids: list[Grid], mappings: Mappings, wanted: str, near: date | None) -> Sheet:
    """Returns the worksheet named `wanted`, or else the likeliest. `near` is the books' date, if known."""
    tables = [Sheet(grid, header) for grid in grids if (header := find_header(grid, mappings))]
    if not tables:
        raise _no_table(grids)
    if wanted:
        chosen = next((table for table in tables if table.grid.sheet == wanted), None)
        if chosen is None:
            raise refusal(f"the file has no sheet {quoted(wanted)} with a table of trades")
    else:
        chosen = _likeliest(tables, grids, near)
    _refuse_far_cell(chosen.grid)
    chosen.choices = [table.grid.sheet for table in tables if table.grid.sheet]
    if chosen.grid.hidden:
        chosen.notices.append(f"The sheet that was read, {quoted(chosen.grid.sheet)}, is hidden.")
    if unread := [grid for grid in grids if grid is not chosen.grid and (len(grid.rows) or grid.too_far)]:
        unread.sort(key=lambda grid: not _has_cusips(grid))
        listed = "; ".join(map(_described, unread[:10])) + (f"; and {len(unread) - 10} more" if unread[10:] else "")
        chosen.notices.append(f"Read only the sheet {quoted(chosen.grid.sheet)}. Not read: {listed}.")
    return chosen


def _likeliest(tables: list[Sheet], grids: list[Grid], near: date | None) -> Sheet:
    visible = [table for table in tables if not table.grid.hidden] or tables
    fullest = max(visible, key=lambda table: (table.is_complete, len(table.header.columns)))
    candidates = [table for table in visible if _is_candidate(table, fullest)]
    of_the_day = [table for table in candidates if near and _names_the_day(table.grid.sheet, near)]
    if len(candidates) > 1 and len(of_the_day) == 1:
        of_the_day[0].notices.append(f"The sheet {quoted(of_the_day[0].grid.sheet)} is named for the books' date.")
        return of_the_day[0]
    # If the worksheets are named by date, an empty one may be today's flat books, so it stays a candidate.
    dated = any(re.search(r"\d\W*\d", table.grid.sheet) for table in candidates)
    candidates = candidates if dated else [table for table in candidates if table.has_rows] or candidates[:1]
    chosen = max(candidates, key=lambda table: (table.grid.active, table.header.remembered, len(table.header.columns)))
    others = [grid for grid in grids if grid is not chosen.grid and not grid.hidden and _has_cusips(grid)]
    if len(candidates) > 1:
        names = ", ".join(quoted(table.grid.sheet) for table in candidates[:10]) + ("…" if candidates[10:] else "")
        chosen.reasons.append(f"Several sheets could be the books ({names}); say which.")
    elif others and (chosen.grid.hidden or not chosen.has_rows):
        state = "is hidden" if chosen.grid.hidden else "has a header and no trades"
        chosen.reasons.append(
            f"The sheet {quoted(chosen.grid.sheet)} {state}, while {quoted(others[0].sheet)} has rows that look "
            "like trades; say which is the books, or give that sheet a header."
        )
    return chosen


def _is_candidate(table: Sheet, fullest: Sheet) -> bool:
    """Whether a worksheet could be the books as well as `fullest`, the worksheet with the most terms.

    This rules out a summary by CUSIP, which has far fewer terms than the trades, and a price list, which has no par.
    """
    terms = len(fullest.header.columns)
    as_full = len(table.header.columns) >= terms - 2 and table.is_complete == fullest.is_complete
    may_have_unknown_headings = terms < 6 and len(table.header.cells) > len(fullest.header.cells)
    return as_full or may_have_unknown_headings or table.header.remembered


def _names_the_day(name: str, day: date) -> bool:
    """Whether a worksheet's name ends with this date, as in "Nov 23", "11-23", "20261123" or "TBAs 23 Nov 2026"."""
    parts = re.split(r"[\s_]+", name.strip())
    for start in range(len(parts)):
        text = " ".join(parts[start:])
        for spelling in (text, f"{text} {day.year}", f"{text}{day.year}" if len(text) == 4 else ""):
            for order in ("mdy", "dmy") if day.day > 12 else ("mdy",):
                with suppress(ValueError):
                    if Calendar(order).read(spelling).as_date() == day:
                        return True
    return False


def _has_cusips(grid: Grid) -> bool:
    return any(holds_cusip(cells) and sum(map(bool, cells)) > 1 for cells in grid.rows.sample())


def _described(grid: Grid) -> str:
    facts = ["hidden"] * grid.hidden + [f"{len(grid.rows):,} row(s)"] + ["with CUSIPs"] * _has_cusips(grid)
    return f"{quoted(grid.sheet)} ({', '.join(facts)})"


def _refuse_far_cell(grid: Grid) -> None:
    if grid.too_far:
        place = f"{grid.sheet}!{grid.too_far}" if grid.sheet else grid.too_far
        raise refusal(f"the cell {place} is over the limit of {MAX_COLUMNS:,} columns; clear it and save again")


def _no_table(grids: list[Grid]) -> Rejected:
    """Returns the rejection for a file with no header. It names the likely cause if the file seems meant as a table."""
    for grid in grids:
        for line, cells in grid.rows[:SEARCHED_ROWS].where(pl.col("text").str.contains("(?i)cusip")):
            text = " ".join(cells)
            if len(cells) < 3 and terms_named(re.split(r"[^\w/]+", text[:2000])) >= 3:
                if not grid.delimiter:
                    return Rejected(
                        [Problem("each line is one cell; split it into columns, or send the CSV", line=line)]
                    )
                *usual, last = DELIMITERS.values()
                reason = f"the columns are not separated by a delimiter that is read: {', '.join(usual)} or {last}"
                return Rejected([Problem(reason, line=line)])
    for grid in grids:
        if not grid.delimiter or _has_cusips(grid):
            _refuse_far_cell(grid)
        if _has_cusips(grid):
            return refusal(
                f"rows look like trades, but no header was found above them in the first {SEARCHED_ROWS:,} rows; "
                "add a row that names the columns, such as CUSIP and Open Par"
            )
    if grids and grids[0].delimiter:
        return NotATable(refusal("no table of open trades was found").problems)
    what = "web page (HTML)" if grids and grids[0].form == "HTML table" else "workbook"
    return refusal(f"no table of open trades was found in this {what}; it needs headings such as CUSIP and Open Par")
