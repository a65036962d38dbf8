"""Holds the rows of a text file or worksheet compactly, so that empty rows and trailing empty cells cost nothing."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from parsers.books.cells import EPOCH_1900, letters, shown
from parsers.problems import refusal

MAX_ROWS = 5_000_000  # rows that are not empty, over all of a file's worksheets
MAX_COLUMNS = 1_000
MAX_SHEETS = 500
MAX_COPIES = 100_000  # cells that a file asks to have repeated, without writing them out
BETWEEN = "\x1f"  # separates the cells in a row's text
_SCHEMA = {"line": pl.Int32, "width": pl.Int32, "text": pl.String}
_BATCH = 1 << 20  # characters or cells that are worked on at once

Row = tuple[int, list[str]]


class Rows(Sequence[Row]):
    """A sequence of (line number, cells). Each row is kept as one string, as a list takes ten times the memory."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame  # `width` counts the cells as written, with any empty ones at the end

    def __len__(self) -> int:
        return self.frame.height

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return Rows(self.frame[place])
        if not -len(self) <= place < len(self):
            raise IndexError(place)
        line, _, text = self.frame.row(place)
        return line, cells_of(text)

    def __iter__(self) -> Iterator[Row]:
        for line, _, text in self.frame.iter_rows():
            yield line, cells_of(text)

    @property
    def lines(self) -> pl.Series:
        return self.frame["line"]

    def where(self, wanted: pl.Series | pl.Expr) -> "Rows":
        mask = wanted if isinstance(wanted, pl.Series) else self.frame.select(wanted).to_series()
        return self if mask.all() else Rows(self.frame.filter(mask))

    def without(self, lines: Collection[int]) -> "Rows":
        return self.where(~pl.col("line").is_in(list(lines))) if lines else self

    def sample(self, size: int = 200) -> list[list[str]]:
        """Returns the cells of up to `size` rows, spread evenly through the file."""
        return [cells for _, cells in Rows(self.frame.gather_every(len(self) // size + 1))]

    def batches(self, columns: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """Yields frames of `line`, `text` and the named columns, in batches. A cell that a row lacks is blank."""
        last = max(columns.values())
        parts = pl.col("text").str.split_exact(BETWEEN, last).alias("parts")
        cells = {name: pl.col("parts").struct[column].fill_null("") for name, column in columns.items()}
        size = _BATCH // 6 // (last + 8)
        for start in range(0, max(len(self), 1), size):
            yield self.frame.slice(start, size).select("line", "text", parts).select("line", "text", **cells)

    def column(self, column: int) -> pl.Series:
        return pl.concat([batch["cell"] for batch in self.batches({"cell": column})], rechunk=False)

    def distinct(self, column: int, pattern: str, most: int) -> list[str]:
        """Returns the column's first `most` distinct cells that match the pattern."""
        found: dict[str, None] = {}
        for batch in self.batches({"cell": column}):
            cells = batch["cell"].unique(maintain_order=True)
            found |= dict.fromkeys(cells.filter(cells.str.contains(pattern)))
            if len(found) >= most:
                break
        return list(found)[:most]

    def filled_columns(self) -> set[int]:
        """The columns in which any row holds something."""
        found: set[int] = set()
        for part in self.frame.iter_slices(10_000):
            for shape in part["text"].str.replace_all(f"[^{BETWEEN}]+", "x").unique():
                found.update(column for column, cell in enumerate(shape.split(BETWEEN)) if cell)
        return found

    def wider_than(self, width: int) -> "Rows":
        return self.where(pl.col("text").str.count_matches(BETWEEN, literal=True) >= width)


def cells_of(text: str) -> list[str]:
    return [shown(cell) for cell in text.split(BETWEEN)]


def cell_at(cells: Sequence[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


@dataclass
class Grid:
    """One text file, worksheet or HTML table: its rows that are not empty, each with its line number."""

    rows: Rows
    delimiter: str = ""  # blank for a workbook or web page
    sheet: str = ""
    notices: list[str] = field(default_factory=list)
    form: str = ""
    hidden: bool = False
    active: bool = False  # whether this worksheet was showing when the workbook was saved
    epoch: date = EPOCH_1900
    hidden_lines: list[int] = field(default_factory=list)
    too_far: str = ""  # the address of a cell beyond `MAX_COLUMNS`, if there is one
    ends_mid_line: bool = False
    captions: list[str] = field(default_factory=list)  # the text around a web page's tables

    def __post_init__(self) -> None:
        rows: Iterable[Row] = self.rows
        if not isinstance(rows, Rows):
            gatherer = Gatherer(Allowance())
            for line, cells in rows:
                gatherer.add(line, cells)
            self.rows = gatherer.grid().rows


class Allowance:
    """Counts one file's rows, worksheets and repeated cells, and rejects the file when it passes a limit."""

    def __init__(self) -> None:
        self.rows = self.sheets = self.copies = 0

    def use(self, rows: int = 0, sheets: int = 0, copies: int = 0) -> None:
        self.rows, self.sheets, self.copies = self.rows + rows, self.sheets + sheets, self.copies + copies
        for used, limit, what in (
            (self.rows, MAX_ROWS, "rows"),
            (self.sheets, MAX_SHEETS, "sheets or tables"),
            (self.copies, MAX_COPIES, "cells that repeat their neighbour; save it as xlsx or CSV"),
        ):
            if used > limit:
                raise refusal(f"the file is over the limit of {limit:,} {what}")


class Gatherer:
    """Collects one worksheet's rows as they are read, and builds its `Grid`."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._parts: list[pl.DataFrame] = []
        self._waiting: list[tuple[int, int, str]] = []
        self._size = 0
        self._hidden: list[int] = []
        self._too_far = ""

    def add(self, line: int, cells: list[str]) -> None:
        text = BETWEEN.join(map(str.strip, cells)).rstrip(BETWEEN)
        if not text:
            return
        if len(cells) > MAX_COLUMNS and (last := text.count(BETWEEN)) >= MAX_COLUMNS:
            self._too_far = self._too_far or f"{letters(last)}{line}"
            text = BETWEEN.join(text.split(BETWEEN, MAX_COLUMNS)[:MAX_COLUMNS]).rstrip(BETWEEN)
            if not text:
                return
        self._waiting.append((line, len(cells), text))
        self._size += len(text) + 50
        if self._size > _BATCH:
            self._flush()

    def add_cells(self, line: int, cells: Mapping[int, str], hidden: bool = False) -> None:
        """Adds a row from a mapping of column to text, which holds only the cells that are not empty."""
        if cells and (last := max(cells)) >= MAX_COLUMNS:
            self._too_far = self._too_far or f"{letters(last)}{line}"
            cells = {column: cell for column, cell in cells.items() if column < MAX_COLUMNS}
        if cells:
            row = [""] * (max(cells) + 1)
            for column, cell in cells.items():
                row[column] = cell
            self.add(line, row)
            if hidden:
                self._hidden.append(line)

    def grid(self, **facts: Any) -> Grid:
        self._flush()
        frame = pl.concat(self._parts, rechunk=True)  # once, or every later filter would do it again
        if not frame["line"].is_sorted():
            frame = frame.sort("line")
        if (frame["line"].diff() == 0).any():
            raise refusal("the workbook is damaged: a row is written twice")
        self._allowance.use(sheets=1)
        return Grid(Rows(frame), hidden_lines=self._hidden, too_far=self._too_far, **facts)

    def _flush(self) -> None:
        self._allowance.use(rows=len(self._waiting))
        columns = list(zip(*self._waiting, strict=True)) or [(), (), ()]
        self._parts.append(pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)), _SCHEMA))
        self._waiting, self._size = [], 0
