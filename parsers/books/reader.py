"""The firm's own file of open trades, as one typed frame."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl
from stdnum import cusip as cusips

from parsers.archive import Limits
from parsers.books import amounts, dates
from parsers.books.choices import Choices, Mappings, as_choices
from parsers.books.grid import Grid, read_grids
from parsers.books.headers import LABELS, REQUIRED, Header, find_header
from parsers.books.reading import Reading
from parsers.problems import MAX_PROBLEMS, Problem, Rejected, quoted, refusal

SCHEMA: dict[str, type[pl.DataType]] = {
    "account": pl.String,
    "as_of": pl.Date,
    "reference": pl.String,
    "trade_number": pl.String,
    "cusip": pl.String,
    "side": pl.String,
    "open_par": pl.Int64,
    "price": pl.Int64,
    "settlement_date": pl.Int32,
    "contra": pl.String,
}
_SIDES = {
    **dict.fromkeys(("b", "buy", "bought", "bot", "p", "purchase", "long", "l", "+"), "B"),
    **dict.fromkeys(("s", "sell", "sold", "sld", "sale", "short", "-"), "S"),
}
_TOTAL = re.compile(r"(?:.* )?(?:sub ?-?)?(?:totals?|sum|count)\b", re.IGNORECASE)
_NOTHING = ("n/a", "na", "null", "none", "-", "--", "—", "–")
_PREVIEW_ROWS = 8


class NotATable(Rejected):
    """Nothing in the file looks like a table of trades."""


class UnknownHeaders(Rejected):
    """A table of trades whose columns a person must name."""

    def __init__(self, header: Header, grid: Grid) -> None:
        missing = ", ".join(LABELS[name] for name in LABELS if name not in header.columns and name != "as_of")
        reason = f"no column was recognised as {missing}; map the columns once on the upload's page"
        super().__init__([Problem(reason, line=grid.rows[header.position][0])])
        self.header = header
        self.preview = [cells for _, cells in grid.rows[header.position + 1 :][:_PREVIEW_ROWS]]
        self.reasons = [reason]
        self.proposal = Choices(header.columns)
        self.values: dict[int, dict[str, int]] = {}
        self.sheets = [grid.sheet] if grid.sheet else []
        self.sheet = grid.sheet


@dataclass
class Books:
    """`rows` has `line` and the columns of `SCHEMA`; a column that the file lacks is null."""

    rows: pl.DataFrame
    columns: list[str]
    signature: str  # of its header
    notices: list[str] = field(default_factory=list)
    reading: Reading = field(default_factory=Reading)


def read_books(
    data: bytes,
    mappings: Mappings | None = None,
    limits: Limits | None = None,
    *,
    sheet: str = "",
    leave_out_lines: Collection[int] = (),
    near: date | None = None,
) -> Books:
    grid, header, notices = _table(data, mappings, limits, sheet)
    rows = [row for row in _trade_rows(grid, header, notices) if row[0] not in leave_out_lines]
    if not _understood(header, rows):
        raise UnknownHeaders(header, grid)
    frame = _Columns(grid, header, rows, notices).frame()
    line = grid.rows[header.position][0]
    reading = Reading("table", grid.sheet, line, header.cells, dict(header.columns), header.unknown, trades=len(rows))
    return Books(frame, list(header.columns), header.signature, notices, reading)


def describe(
    data: bytes,
    mappings: Mappings | None = None,
    limits: Limits | None = None,
    *,
    sheet: str = "",
    near: date | None = None,
) -> UnknownHeaders:
    grid, header, _ = _table(data, mappings, limits, sheet)
    return UnknownHeaders(header, grid)


def _table(data: bytes, mappings: Mappings | None, limits: Limits | None, sheet: str) -> tuple[Grid, Header, list[str]]:
    grids = [grid for grid in read_grids(data, limits or Limits()) if sheet in ("", grid.sheet)]
    known = {name: as_choices(stored).columns for name, stored in (mappings or {}).items()}
    tables = [(grid, header) for grid in grids if (header := find_header(grid, known))]
    if not tables:
        raise NotATable(refusal("no table of open trades was found").problems)
    grid, header = max(tables, key=lambda table: len(table[1].columns))
    return grid, header, [f"Read only the sheet {quoted(grid.sheet)}."] if len(tables) > 1 else grid.notices


def _understood(header: Header, rows: list[tuple[int, list[str]]]) -> bool:
    """An unknown column may be a term that would then go unchecked, so ask rather than guess."""
    found = set(header.columns)
    if not found.issuperset(REQUIRED):
        return False
    if header.remembered or not header.unknown:
        return True
    signed = any(re.search(r"[-(]", cells[header.columns["open_par"]]) for _, cells in rows)
    identified = found & {"reference", "trade_number"}
    return bool(identified) and found >= {"account", "price", "settlement_date"} and ("side" in found or signed)


def _trade_rows(grid: Grid, header: Header, notices: list[str]) -> list[tuple[int, list[str]]]:
    """The rows below the header, less totals, repeated headers and notes. Each is full width."""
    width, column = len(header.cells), header.columns.get("cusip", 0)
    naming = [header.columns[n] for n in ("account", "reference", "trade_number", "cusip") if n in header.columns]
    terms = [header.columns[n] for n in ("side", "settlement_date") if n in header.columns]
    rows, skipped = [], [line for line, _ in grid.rows[: header.position]]
    for line, cells in grid.rows[header.position + 1 :]:
        cells = cells + [""] * (width - len(cells))
        if len(cells[column]) != 9 or not cells[column][0].isdigit():
            filled = [cell for cell in cells if cell]
            note = len(filled) == 1 and cells[0] and len(cells[0].split()) > 1
            labelled = any(_TOTAL.match(cell) for cell in filled)
            last_and_nameless = line == grid.rows[-1][0] and not any(cells[n] for n in naming)
            # A row with a trade's own terms is a trade, whatever its words say.
            has_terms = any(cells[n] and not _TOTAL.match(cells[n]) for n in terms)
            if cells == header.cells or note or ((labelled or last_and_nameless) and not has_terms):
                skipped.append(line)
                continue
        rows.append((line, cells))
    if skipped:
        shown = ", ".join(map(str, skipped[:10])) + ("…" if len(skipped) > 10 else "")
        notices.append(f"Skipped as a title, note or total: line {shown}.")
    return rows


class _Columns:
    """Reads each distinct cell of a column once, and gathers the problems."""

    def __init__(self, grid: Grid, header: Header, rows: list[tuple[int, list[str]]], notices: list[str]) -> None:
        self.grid, self.header, self.rows, self.notices = grid, header, rows, notices
        self.problems: list[Problem] = []

    def frame(self) -> pl.DataFrame:
        self._refuse_long_rows()
        mark = amounts.decimal_mark(set(self._cells("open_par")), set(self._cells("price")), self.grid.delimiter)
        settle_order, as_of_order = self._day_first("settlement_date"), self._day_first("as_of")
        readers: dict[str, Callable[[str], Any]] = {
            "account": lambda text: _symbol(text, 16),
            "as_of": lambda text: _whole_date(text, as_of_order),
            "reference": _reference,
            "trade_number": _trade_number,
            "cusip": _cusip,
            "side": _side,
            "open_par": lambda text: amounts.par(text, mark),
            "price": amounts.price,
            "settlement_date": lambda text: int(dates.settlement_date(text, settle_order)),
            "contra": lambda text: _symbol(text, 64),
        }
        lines = pl.Series("line", [line for line, _ in self.rows], pl.Int32)
        frame = self._sided(pl.DataFrame([lines, *(self._read(n, reader) for n, reader in readers.items())]))
        if self.problems:
            raise Rejected(self.problems)
        return frame

    def _cells(self, name: str) -> list[str]:
        column = self.header.columns.get(name)
        return [] if column is None else [cells[column] for _, cells in self.rows]

    def _read(self, name: str, reader: Callable[[str], Any]) -> pl.Series:
        if name not in self.header.columns:
            return pl.Series(name, [None] * len(self.rows), SCHEMA[name])
        cells, values, errors = self._cells(name), {}, {}
        for cell in set(cells):
            # ="0123" and '0123 are how spreadsheets are told to keep text as text.
            text = cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
            try:
                if text and (name == "side" or text.lower() not in _NOTHING):
                    values[cell] = reader(text)
                elif name in (*REQUIRED, "account", "as_of", "side"):
                    errors[cell] = "a value"
            except ValueError as error:
                errors[cell] = str(error)
        if errors:
            faulty = [index for index, cell in enumerate(cells) if cell in errors]
            for index in faulty[:MAX_PROBLEMS]:
                self._complain(index, name, errors[cells[index]])
        return pl.Series(name, [values.get(cell) for cell in cells], SCHEMA[name])

    def _sided(self, frame: pl.DataFrame) -> pl.DataFrame:
        negative = frame["open_par"] < 0
        if "side" in self.header.columns:
            for index in (negative & (frame["side"] == "B")).arg_true()[:MAX_PROBLEMS]:
                self._complain(index, "open_par", "a positive amount, since the side is buy")
        elif negative.any():
            frame = frame.with_columns(side=pl.when(negative).then(pl.lit("S")).otherwise(pl.lit("B")))
        else:
            self.notices.append("The file has no side column and no negative par, so sides are not compared.")
        return frame.with_columns(pl.col("open_par").abs())

    def _day_first(self, name: str) -> bool:
        order = dates.day_first(set(self._cells(name)))
        if order is None:
            self.notices.append(
                f"{LABELS[name]}: day and month cannot be told apart, so US order (month first) is assumed."
            )
        return bool(order)

    def _refuse_long_rows(self) -> None:
        width = len(self.header.cells)
        for line, cells in self.rows:
            if len(cells) > width and any(cells[width:]):
                expected = f"{width}, as in the header; an amount with separators needs quotes"
                self.problems.append(Problem(expected, f"{len(cells)} cells", line, text=" | ".join(cells)[:2000]))
        if self.problems:
            raise Rejected(self.problems)

    def _complain(self, index: int, name: str, expected: str) -> None:
        (line, cells), column = self.rows[index], self.header.columns[name]
        start = sum(len(cell) + 3 for cell in cells[:column]) + 1
        found, text = cells[column], " | ".join(cells)[:2000]
        self.problems.append(Problem(expected, quoted(found), line, self.header.cells[column], start, len(found), text))


def _symbol(text: str, longest: int) -> str:
    if len(text) > longest:
        raise ValueError(f"at most {longest} characters")
    return text.upper()


def _reference(text: str) -> str:
    if len(text) > 64:
        raise ValueError("at most 64 characters")
    return " ".join(text.split("\n"))


def _side(text: str) -> str:
    if side := _SIDES.get(text.lower()):
        return side
    raise ValueError("B, S, Buy or Sell")


def _whole_date(text: str, days_lead: bool) -> date:
    if day := dates.settlement_date(text, days_lead).as_date():
        return day
    raise ValueError("a date with its day")


def _trade_number(text: str) -> str:
    _refuse_scientific(text, "trade number")
    digits = text if text.isdigit() else re.sub(r"[.,]0{1,2}$|[-, ]", "", text)
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 10):
        raise ValueError("FICC's trade number, of up to ten digits")
    return digits.zfill(10)


def _cusip(text: str) -> str:
    _refuse_scientific(text, "CUSIP")
    cusip = text.upper().replace(" ", "")
    if cusip.isdigit() and cusips.is_valid(cusip.zfill(9)):
        return cusip.zfill(9)
    if cusip.isdigit() and len(cusip) != 9:
        raise ValueError("a CUSIP; a spreadsheet turned this one into a number. Format the column as text")
    if not re.fullmatch(r"[0-9A-Z*@#]{9}", cusip):
        raise ValueError("a CUSIP of nine letters and digits")
    return cusip


def _refuse_scientific(text: str, what: str) -> None:
    if re.fullmatch(r"\d(?:[.,]\d+)?E[+-]\d+", text, re.IGNORECASE):
        raise ValueError(
            f"a {what}; a spreadsheet turned this one into a number. Format the column as text and export again"
        )
