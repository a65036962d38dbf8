"""Reads a file of the firm's open trades into one typed frame, with a summary of how it was read."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from parsers.archive import Limits
from parsers.books.accounting import prove_totals, reading, with_rows_left_out_by_hand
from parsers.books.cautions import cautions
from parsers.books.cells import shown
from parsers.books.choices import Mappings
from parsers.books.columns import SCHEMA, Columns
from parsers.books.faults import Faults, check_widths
from parsers.books.grid import read_grids
from parsers.books.headers import holds_cusip
from parsers.books.left_out import LeftOut, left_out
from parsers.books.question import UnknownHeaders
from parsers.books.reading import Reading
from parsers.books.sheets import NotATable, choose_sheet
from parsers.books.sorting import OTHER_HEADER
from parsers.books.survey import Survey
from parsers.books.table import cell_at
from parsers.books.values import could_be
from parsers.problems import Claim, Rejected

__all__ = ["SCHEMA", "Books", "NotATable", "UnknownHeaders", "describe", "read_books"]


@dataclass
class Books:
    """The trades of one file. `rows` has `line` and the columns of `SCHEMA`; a column that the file lacks is null."""

    rows: pl.DataFrame
    columns: list[str]
    signature: str  # the header's signature, under which a mapping is remembered
    notices: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)
    left_out: list[LeftOut] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)  # the worksheets that could have been read as the books


def read_books(
    data: bytes,
    mappings: Mappings | None = None,
    limits: Limits | None = None,
    *,
    sheet: str = "",
    leave_out_lines: Collection[int] = (),
    near: date | None = None,
) -> Books:
    """Reads a books file. Raises `UnknownHeaders` if a person must be asked, and `Rejected` if it cannot be trusted.

    `sheet` (a worksheet's name) and `leave_out_lines` are a person's answers for this one file. `near` is the books'
    date, if known.
    """
    survey = _survey(data, mappings, limits, sheet, leave_out_lines, near)
    try:
        return _read(survey, leave_out_lines)
    except Rejected as rejected:
        raise rejected.claiming(_claims(survey)) from None


def _claims(survey: Survey) -> list[Claim]:
    """Returns a claim for each account that the rows name, dated if their As Of column holds just one date."""
    days = set()
    for cell in survey.distinct("as_of"):
        with suppress(ValueError):
            days.add(survey.spelling.as_of.read(shown(cell)).as_date())
    day = days.pop() if len(days) == 1 else None
    return [Claim("books", shown(code).upper(), day) for code in survey.distinct("account")[:1_000] or [""]]


def _read(survey: Survey, leave_out_lines: Collection[int]) -> Books:
    if survey.reasons:
        raise survey.question()
    rows, faults = survey.sorted.trades, Faults(survey.grid, survey.header)
    wanted = ~rows.lines.is_in([line for lines in survey.status.left_out.values() for line in lines])
    survey.notices += check_widths(faults, rows, survey.columns, survey.spelling.unit)
    _check_above_the_header(survey, leave_out_lines, faults)
    _check_other_headers(survey, faults)
    read = Columns(rows, survey.columns, survey.spelling, wanted, faults).frame()
    faults.refuse()
    trades = read if wanted.all() else read.filter(wanted)
    totals = prove_totals(survey, trades, with_rows_left_out_by_hand(survey, read), faults)
    faults.refuse()
    notices = [*survey.notices, *cautions(survey, trades)]
    summary, omitted = reading(survey, trades, totals), left_out(survey, leave_out_lines)
    return Books(trades, list(survey.columns), survey.header.signature, notices, summary, omitted, survey.sheet.choices)


def describe(
    data: bytes,
    mappings: Mappings | None = None,
    limits: Limits | None = None,
    *,
    sheet: str = "",
    near: date | None = None,
) -> UnknownHeaders:
    """Returns the mapping question for a file, even if it needs no answer, so that a person can change its mapping."""
    return _survey(data, mappings, limits, sheet, (), near).question()


def _survey(
    data: bytes,
    mappings: Mappings | None,
    limits: Limits | None,
    sheet: str,
    leave_out_lines: Collection[int],
    near: date | None,
) -> Survey:
    chosen = choose_sheet(read_grids(data, limits or Limits()), mappings or {}, sheet, near)
    return Survey(chosen, mappings or {}, leave_out_lines, near)


def _check_above_the_header(survey: Survey, leave_out_lines: Collection[int], faults: Faults) -> None:
    """Records a fault for each trade above the header, where it would otherwise be skipped as a title.

    Trades end up there when someone sorts a worksheet and includes the header row in the sort.
    """
    terms = [term for term in ("cusip", "open_par", "side") if term in survey.columns]
    for line, cells in survey.above.without(leave_out_lines):
        as_full_as_a_trade = holds_cusip(cells) and sum(map(bool, cells)) >= max(len(survey.columns) - 2, 5)
        if as_full_as_a_trade or all(could_be(term, cell_at(cells, survey.columns[term])) for term in terms):
            header_line = survey.grid.rows[survey.header.position][0]
            faults.of_row((line, cells), f"every trade below the header, which is on line {header_line}", "a trade")


def _check_other_headers(survey: Survey, faults: Faults) -> None:
    """Rejects a file with trades below a second, different header. They would be read under the wrong headings."""
    trades, lines = survey.sorted.trades.lines, survey.sorted.skipped.get(OTHER_HEADER, [])
    if lines and len(trades) and lines[0] < trades[-1]:
        row = survey.body.where(pl.col("line") == lines[0])[0]
        faults.of_row(row, "one table, with its columns in one order; send each table as its own file", OTHER_HEADER)
        faults.refuse()
