"""Collects the faults in a books file, each with its line and column, and finds rows that were split wrongly."""

import polars as pl

from parsers.books.cells import NO_RESULT, is_error, letters
from parsers.books.headers import Header
from parsers.books.mapping import heading
from parsers.books.table import Grid, Row, Rows, cell_at
from parsers.problems import MAX_PROBLEMS, Problem, Rejected, quoted

_AFTER_A_COMMA = r"^\d{3}(?:\.\d\d?)?\)?$"


class Faults:
    """The problems found so far. They are collected so that a rejection can list many at once."""

    def __init__(self, grid: Grid, header: Header) -> None:
        self.grid, self.header = grid, header
        self.problems: list[Problem] = []

    def of_cell(self, row: Row, column: int, expected: str) -> None:
        line, cells = row
        found, name = cell_at(cells, column), heading(self.header, column)
        start = sum(len(cell_at(cells, before)) + 3 for before in range(column)) + 1
        what = "a formula with no result" if found == NO_RESULT else found if is_error(found) else quoted(found)
        if not self.grid.delimiter and self.grid.form != "HTML table":
            what += f" in {letters(column)}{line}"
        padded = cells + [""] * (len(self.header.cells) - len(cells))
        self.problems.append(Problem(expected, what, line, name, start, len(found), " | ".join(padded)[:2000]))

    def of_cells(self, rows: Rows, faulty: pl.Series, column: int, expected: str) -> None:
        for index in faulty.arg_true()[:MAX_PROBLEMS]:
            self.of_cell(rows[index], column, expected)

    def of_row(self, row: Row, expected: str, found: str = "") -> None:
        self.problems.append(Problem(expected, found, row[0], text=" | ".join(row[1])[:2000]))

    def refuse(self) -> None:
        """Raises `Rejected` if any problem has been found."""
        if self.problems:
            raise Rejected(self.problems)


def check_widths(faults: Faults, rows: Rows, columns: dict[str, int], unit: int) -> list[str]:
    """Rejects a text file in which a stray or missing delimiter has put values under the wrong headings.

    A file that seems cut short is rejected too. Returns a notice for rows that merely end early.
    """
    grid, header = faults.grid, faults.header
    if not grid.delimiter or not len(rows):
        return []
    width, widths = (
        grid.rows.frame["width"][header.position : header.position + header.height].max(),
        rows.frame["width"],
    )
    assert isinstance(width, int)
    for row in rows.wider_than(width)[:MAX_PROBLEMS]:
        faults.of_row(row, f"{width}, as in the header; an amount with separators needs quotes", f"{len(row[1])} cells")
    faults.refuse()
    if grid.delimiter == ",":
        _check_split_amounts(faults, rows, columns, unit, widths > width)
    short = widths <= max(columns.values())
    last_of_the_file = rows.lines[-1] == grid.rows.lines[-1]
    if (
        grid.ends_mid_line
        and last_of_the_file
        and len(rows) > 1
        and widths[-1] < width
        and (widths[:-1] >= width).all()
    ):
        faults.of_row(rows[-1], f"{width}, as in every other row; the file seems cut short", f"{widths[-1]} cells")
    elif grid.ends_mid_line and not last_of_the_file and _is_cut_off_trade(grid.rows[-1], rows[-1]):
        faults.of_row(grid.rows[-1], "a whole row; the file seems cut short", quoted(grid.rows[-1][1][0]))
    faults.refuse()
    if len(early := rows.lines.filter(short)):
        return [f"Rows that end early, whose last terms are taken as blank: {listed(early)}."]
    return []


def _is_cut_off_trade(last: Row, trade: Row) -> bool:
    """Whether the file's last line, which was taken for a note, is really the start of another trade."""
    return last[0] == trade[0] + 1 and len(last[1]) == 1 and trade[1][0].startswith(last[1][0])


def _check_split_amounts(faults: Faults, rows: Rows, columns: dict[str, int], unit: int, too_wide: pl.Series) -> None:
    """Finds amounts that were split at their commas because they had no quotes.

    1,000,000 becomes three cells, and the row's width does not show that if the columns to its right are empty.
    """
    column = columns["open_par"]
    small = rows.column(column).str.contains(r"^[-($ ]*\d{1,3}$")
    if small.any():
        following = rows.column(column + 1)
        next_is_unmapped = column + 1 not in columns.values() and unit == 1
        suspect = following.str.contains(_AFTER_A_COMMA) & (
            too_wide | following.str.starts_with("00") | next_is_unmapped
        )
        expected = "the whole amount; it seems to go on in the next cell, and an amount with separators needs quotes"
        faults.of_cells(rows, small & suspect, column, expected)
    if "price" in columns and too_wide.any() and columns["price"] + 1 not in columns.values():
        column = columns["price"]
        split = rows.column(column).str.contains(r"^\d+$") & rows.column(column + 1).str.contains(r"^\d+$")
        faults.of_cells(rows, too_wide & split, column, "the whole price; one with a decimal comma needs quotes")


def listed(lines: pl.Series | list[int]) -> str:
    """Lists the first ten line numbers, for a notice."""
    return "line " + ", ".join(map(str, lines[:10])) + (" and others" if len(lines) > 10 else "")
