"""Converts the cells of the trade rows into one typed frame."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from parsers.books import amounts, values
from parsers.books.cells import NO_RESULT, NUMBER, is_error, shown
from parsers.books.dates import Calendar
from parsers.books.faults import Faults
from parsers.books.table import Rows
from parsers.books.terms import REQUIRED
from parsers.problems import MAX_PROBLEMS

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
_NEVER_BLANK = (*REQUIRED, "account", "as_of", "side")
_CELL = pl.col("cell")


@dataclass(frozen=True)
class Spelling:
    """How this file writes its amounts and dates."""

    mark: str
    unit: int
    settlement_date: Calendar
    as_of: Calendar

    def par(self, cell: str) -> int:
        return amounts.par(shown(cell), "." if cell.startswith(NUMBER) else self.mark, self.unit)

    def reader(self, term: str) -> Callable[[str], Any]:
        """Returns the function that parses one cell of this term."""
        readers: dict[str, Callable[[str], Any]] = {
            "account": values.symbol,
            "as_of": self._whole_date,
            "reference": values.reference,
            "trade_number": values.trade_number,
            "cusip": values.cusip,
            "side": values.side,
            "price": amounts.price,
            "settlement_date": lambda text: int(self.settlement_date.read(text)),
            "contra": values.symbol,
        }
        return self.par if term == "open_par" else lambda cell: readers[term](shown(cell))

    def shortcut(self, term: str) -> pl.Expr | None:
        """Returns a Polars expression that parses the term's plainest cells, or None if the term has no shortcut.

        The expression agrees with `reader`, and gives null for any other cell. It is for columns in which most cells
        differ, where calling `reader` on each distinct cell would be slow.
        """
        if term == "reference":
            return pl.when(_CELL.str.contains(r"^[A-Za-z_-]{0,20}[0-9][0-9A-Za-z_/-]{0,40}$")).then(_CELL)
        if term == "trade_number":
            return pl.when(_CELL.str.contains("^[0-9]{1,10}$")).then(_CELL.str.zfill(10))
        if term == "open_par" and (self.mark, self.unit) == (".", 1):
            return _scaled(r"^\x01?-?[0-9]{1,15}(?:\.[0-9]{1,2})?$", 2)
        return _scaled(r"^\x01?[0-9]{1,3}(?:\.[0-9]{1,12})?$", 12) if term == "price" else None

    def _whole_date(self, text: str) -> date:
        if day := self.as_of.read(text).as_date():
            return day
        raise ValueError("a date with its day")


def _scaled(pattern: str, places: int) -> pl.Expr:
    parts = _CELL.str.strip_prefix(NUMBER).str.split_exact(".", 1).struct
    digits = parts.field("field_0") + parts.field("field_1").fill_null("").str.pad_end(places, "0")
    return pl.when(_CELL.str.contains(pattern)).then(digits.cast(pl.Int64, strict=False))


class Columns:
    """Parses the mapped columns, and records a fault for each cell that cannot be read.

    `wanted` is false for rows that are left out by their status. Bad cells in those rows are not faults.
    """

    def __init__(
        self, rows: Rows, columns: dict[str, int], spelling: Spelling, wanted: pl.Series, faults: Faults
    ) -> None:
        self.rows, self.columns, self.spelling, self.wanted, self.faults = rows, columns, spelling, wanted, faults

    def frame(self) -> pl.DataFrame:
        """Returns the typed rows. They are parsed in batches, so a large file's cells are never all in memory."""
        parts, start = [], 0
        for batch in self.rows.batches(self.columns):
            parts.append(pl.DataFrame([batch["line"], *(self._read(term, batch, start) for term in SCHEMA)]))
            start += batch.height
            if len(self.faults.problems) >= MAX_PROBLEMS:
                self.faults.refuse()
        return self._with_sides(pl.concat(parts, rechunk=False))

    def _read(self, term: str, batch: pl.DataFrame, start: int) -> pl.Series:
        read = pl.Series(term, [], SCHEMA[term]).clear(batch.height)
        if term not in self.columns:
            return read
        cells = batch[term]
        if (shortcut := self.spelling.shortcut(term)) is not None:
            read = cells.to_frame("cell").select(shortcut).to_series()
        found, errors = self._parse_distinct(term, cells.filter(read.is_null()).unique())
        if errors:
            faulty = cells.is_in(list(errors)) & self.wanted.slice(start, batch.height)
            for index in faulty.arg_true()[:MAX_PROBLEMS]:
                self.faults.of_cell(self.rows[start + index], self.columns[term], errors[cells[index]])
        if found:
            read = read.fill_null(cells.replace_strict(found, default=None, return_dtype=SCHEMA[term]))
        return read.alias(term)

    def _parse_distinct(self, term: str, cells: pl.Series) -> tuple[dict[str, Any], dict[str, str]]:
        """Returns the value of each cell that parses, and a description of what was expected for each that does not."""
        reader, found, errors = self.spelling.reader(term), {}, {}
        for cell in cells:
            text = values.unguarded(cell)
            try:
                if is_error(text):
                    raise ValueError(_expected_instead_of_error(term, text))
                if text and (term == "side" or text.lower() not in values.NOTHING):
                    found[cell] = reader(text)
                elif term in _NEVER_BLANK:
                    errors[cell] = "a value"
            except ValueError as error:
                errors[cell] = str(error)
        return found, errors

    def _with_sides(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Makes every par positive. The sign must agree with the side column, or gives the side if there is none."""
        par, side, column = frame["open_par"], frame["side"], self.columns["open_par"]
        negative = (par < 0) & self.wanted
        if "side" in self.columns:
            self.faults.of_cells(
                self.rows, negative & (side == "B"), column, "a positive amount, since the side is buy"
            )
            if ((par > 0) & (side == "S") & self.wanted).any():
                expected = "a positive amount, as other sells have; if this reverses a sell, take both rows out"
                self.faults.of_cells(self.rows, negative & (side == "S"), column, expected)
        elif (par < 0).any():
            frame = frame.with_columns(side=pl.when(par < 0).then(pl.lit("S")).otherwise(pl.lit("B")))
        return frame.with_columns(pl.col("open_par").abs()) if (par < 0).any() else frame


def _expected_instead_of_error(term: str, error: str) -> str:
    wanted = {"open_par": "an amount", "price": "a price", "settlement_date": "a date"}.get(term, "a value")
    if error == NO_RESULT:
        return f"{wanted}; the formulas were never calculated, so open the workbook and save it again"
    if not error.strip("#"):
        return f"{wanted}; the spreadsheet's column was too narrow, so widen it and save again"
    return f"{wanted}, not a spreadsheet's error"
