"""Works out how to read a table before its trades are parsed: columns, trade rows, unit, decimal mark and dates."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date

import polars as pl

from parsers.books import dates
from parsers.books.cells import NUMBER, shown
from parsers.books.choices import Choices, Mappings, as_choices
from parsers.books.columns import Spelling
from parsers.books.mapping import likely_trades, map_columns
from parsers.books.marks import decimal_mark_of
from parsers.books.question import UnknownHeaders
from parsers.books.sheets import Sheet
from parsers.books.sorting import NOTE, TITLE, Sorted, sort_rows
from parsers.books.status import few_values, read_status
from parsers.books.table import cell_at
from parsers.books.terms import LABELS, REQUIRED, key, unit_in_heading, unit_in_note
from parsers.books.values import unguarded
from parsers.problems import quoted

_UNITS = {1: "dollars", 1_000: "thousands", 1_000_000: "millions"}
_COULD_BE_SWAPPED = r"\d{4}-\d\d-(?:0\d|1[0-2])"
_MOST_EXAMINED = 20_000  # distinct cells examined; a later cell that does not fit is refused when it is parsed


class Survey:
    """Everything that was worked out about one table.

    `reasons` lists what a person must still decide, and `said` holds the choices remembered for this header.
    """

    def __init__(self, sheet: Sheet, mappings: Mappings, leave_out_lines: Collection[int], near: date | None) -> None:
        self.sheet, self.grid, self.near = sheet, sheet.grid, near
        header = sheet.header
        self.said = as_choices(mappings[header.signature]) if header.remembered else Choices({})
        self.above, self.body = self.grid.rows[: header.position], self.grid.rows[header.position + header.height :]
        self.left_out_by_hand = sorted(self.body.lines.filter(self.body.lines.is_in(list(leave_out_lines))))
        body = self.body.without(self.left_out_by_hand)

        mapped = map_columns(header, likely_trades(body))
        self.header = replace(header, columns=mapped.columns)
        self.columns = mapped.proposed  # these include guesses only when a person will be asked
        self.reasons = sheet.reasons + mapped.reasons
        self.notices = self.grid.notices + sheet.notices + mapped.notices

        header_rows = self.grid.rows[header.position : header.position + header.height]
        readable = set(REQUIRED) <= set(self.columns)
        self.sorted = sort_rows(header, header_rows, body, self.columns) if readable else Sorted(likely_trades(body))
        if len(self.above):
            self.sorted.skipped[TITLE] = self.above.lines.to_list()
        self.status = read_status(header, self.sorted.trades, self.columns, self.said)
        self.reasons += self.status.reasons
        self.notices += self.status.notices
        self.unit, self.mark = self._unit(), self.said.decimal_mark
        self.spelling = Spelling(
            self._mark(), self.unit or 1, self._calendar("settlement_date"), self._calendar("as_of")
        )

    def question(self) -> UnknownHeaders:
        status = self.status
        proposal = Choices(
            self.columns, self.unit, self.said.date_order, self.mark, status.column, status.leave_out, status.keep
        )
        values = few_values(self.sorted.trades, status.column)
        return UnknownHeaders(self.header, self.grid, self.reasons, proposal, values, self.sheet.choices)

    def distinct(self, term: str, pattern: str = ".") -> list[str]:
        """Returns the different cells that the trades have for a term."""
        cells = self.sorted.trades.distinct(self.columns[term], pattern, _MOST_EXAMINED) if term in self.columns else []
        return list(map(unguarded, cells))

    def _unit(self) -> int | None:
        named, where = self._unit_named()
        if self.said.unit is None:
            if named:
                self.reasons.append(f"{where}; say what one unit of par is.")
            return named
        units = _UNITS.get(self.said.unit, f"units of {self.said.unit:,}")
        if named and named != self.said.unit:
            self.notices.append(f"{where}, but par is read in {units}, as the mapping says.")
        elif self.said.unit != 1:
            self.notices.append(f"Par is read in {units}, as the mapping says.")
        return self.said.unit

    def _unit_named(self) -> tuple[int | None, str]:
        """Returns the unit of par that a heading, note or unit column names, and a phrase that says where."""
        name = cell_at(self.header.cells, self.columns.get("open_par"))
        if unit := unit_in_heading(name):
            return unit, f"The heading {quoted(name)} names a unit"
        notes = self.body.where(pl.col("line").is_in(self.sorted.skipped.get(NOTE, [])[:1_000]))
        texts = [(f"Line {line}", cell) for line, cells in (*self.above, *notes) for cell in cells if cell]
        texts += [("The page", caption) for caption in self.grid.captions]
        for column, name in enumerate(self.header.cells):
            if key(name) in ("unit", "units", "parunit", "parunits", "scale", "uom"):
                texts += [(f"The column {quoted(name)}", cell) for cell in self.sorted.trades.distinct(column, ".", 5)]
        for place, text in texts:
            if unit := unit_in_note(text):
                return unit, f"{place} says {quoted(text)}"
        return None, ""

    def _mark(self) -> str:
        if self.said.decimal_mark:
            return self.said.decimal_mark
        typed = f"^[^{NUMBER}]*[.,]"
        found = decimal_mark_of(self.distinct("open_par", typed), self.distinct("price", typed), self.unit or 1)
        if found.question:
            self.reasons.append(found.question)
            self.mark = found.mark
        self.notices += filter(None, [found.notice])
        # If no trade's par has a point or comma, the totals may still have one.
        return found.mark or decimal_mark_of(self._totals(), (), self.unit or 1).mark or "."

    def _totals(self) -> list[str]:
        lines = [line for lines in self.sorted.skipped.values() for line in lines[:100]]
        rows = self.body.where(pl.col("line").is_in(lines))
        return rows.column(self.columns["open_par"]).to_list() if "open_par" in self.columns else []

    def _calendar(self, term: str) -> dates.Calendar:
        cells = [shown(cell) for cell in self.distinct(term)]
        order = self.said.date_order
        if not order:
            others = [
                cell for row in self.sorted.trades.sample() for cell in row if re.match(r"\d\d?\D\d\d?\D\d{4}", cell)
            ]
            order, assumed = dates.order_of(cells, self.near, others)
            if assumed:
                self.notices.append(f"{LABELS[term]}: {assumed}.")
        if order == "dmy" and not self.grid.delimiter and any(re.fullmatch(_COULD_BE_SWAPPED, cell) for cell in cells):
            mixed = "some cells are text and some are dates, whose day and month the spreadsheet may have swapped"
            self.notices.append(f"{LABELS[term]}: {mixed}.")
        if short := next((cell for cell in cells if dates.MONTH_AND_NUMBER.fullmatch(cell)), None):
            self.notices.append(f"{LABELS[term]}: {quoted(short)} is read as a month and year, with no day.")
        return dates.Calendar(order, self.grid.epoch, self.near)
