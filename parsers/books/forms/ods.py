"""Reads OpenDocument spreadsheets, either zipped (ods) or as one XML file (fods)."""

from collections.abc import Iterator
from datetime import date

from parsers.books import cells
from parsers.books.forms.package import Attributes, Package, in_pieces, local, parse, plain
from parsers.books.table import MAX_COLUMNS, Allowance, Gatherer, Grid
from parsers.problems import refusal

_CELLS = ("table-cell", "covered-table-cell")
# The text inside these elements is not part of any cell's value.
_ASIDES = ("annotation", "frame", "shapes", "custom-shape", "dde-links", "tracked-changes")


def read_zipped(package: Package) -> list[Grid]:
    if "META-INF/manifest.xml" in package and any(
        b"encryption-data" in piece for piece in package.pieces("META-INF/manifest.xml")
    ):
        raise refusal("this is a password-protected workbook; save it without the password")
    return _read(package.pieces("content.xml"), None)


def read_flat(utf8: bytes) -> list[Grid]:
    return _read(in_pieces(utf8.lstrip()), "utf-8")


def _read(pieces: Iterator[bytes], encoding: str | None) -> list[Grid]:
    document = _Document()
    parse(pieces, document.start, document.end, document.characters, encoding)
    if not document.is_spreadsheet:
        raise refusal("this is an OpenDocument text or drawing, not a report or a file of open trades")
    return document.grids


class _Document:
    def __init__(self) -> None:
        self.grids: list[Grid] = []
        self.allowance, self.epoch, self.is_spreadsheet = Allowance(), cells.EPOCH_1900, False
        self.style, self.hidden_styles = "", set[str]()
        self.rows = Gatherer(self.allowance)
        self.about_table: Attributes = {}
        self.about_row: Attributes = {}
        self.about_cell: Attributes = {}
        self.row: dict[int, str] = {}
        self.text: list[str] = []
        self.line = self.column = self.asides = 0
        self.in_paragraph = False

    def start(self, tag: str, attributes: Attributes) -> None:
        name = local(tag)
        if self.asides or name in _ASIDES:
            self.asides += 1
        elif name in _CELLS:
            # LibreOffice adds a second value-type attribute, and only that attribute marks an error.
            self.about_cell = plain(attributes)
            if "error" in attributes.values():
                self.about_cell["value-type"] = "error"
            self.text.clear()
        elif name == "p":
            self.in_paragraph = True
            self.text.append("\n")
        elif name in ("s", "tab", "line-break"):
            self.text.append(" " * min(int(plain(attributes).get("c", 1)), cells.LONGEST))
        elif name == "table-row":
            self.about_row, self.column = plain(attributes), 0
        elif name == "table":
            self.about_table, self.rows, self.line = plain(attributes), Gatherer(self.allowance), 0
        elif name == "style":
            self.style = plain(attributes).get("name", "")
        elif name == "table-properties" and plain(attributes).get("display") == "false":
            self.hidden_styles.add(self.style)
        elif name == "null-date":
            self.epoch = date.fromisoformat(plain(attributes).get("date-value", "1899-12-30")[:10])
        elif name == "spreadsheet":
            self.is_spreadsheet = True

    def characters(self, text: str) -> None:
        if self.in_paragraph and not self.asides:
            self.text.append(text)

    def end(self, tag: str) -> None:
        name = local(tag)
        if self.asides:
            self.asides -= 1
        elif name == "p":
            self.in_paragraph = False
        elif name in _CELLS:
            self._end_cell()
        elif name == "table-row":
            self._end_row()
        elif name == "table":
            sheet, hidden = self.about_table.get("name", ""), self.about_table.get("style-name") in self.hidden_styles
            self.grids.append(self.rows.grid(form="ods workbook", sheet=sheet, hidden=hidden, epoch=self.epoch))

    def _end_cell(self) -> None:
        times = _times(self.about_cell, "number-columns-repeated")
        if content := self._cell_text():
            # A short run of equal cells is normal and cheap, so only a long run counts towards the limit.
            self.allowance.use(copies=min(times, MAX_COLUMNS) if times > 20 else 0)
            for column in range(self.column, self.column + min(times, MAX_COLUMNS + 1)):
                self.row[column] = content
        self.column += times

    def _end_row(self) -> None:
        times = _times(self.about_row, "number-rows-repeated")
        if self.row:
            self.allowance.use(copies=(times - 1) * len(self.row))
            for line in range(self.line + 1, self.line + times + 1):
                self.rows.add_cells(line, self.row, self.about_row.get("visibility", "visible") != "visible")
        self.line, self.row = self.line + times, {}

    def _cell_text(self) -> str:
        attributes, text = self.about_cell, cells.typed("".join(self.text))
        kind = attributes.get("value-type", "")
        if kind == "error" or cells.is_error(text):
            return text if cells.is_error(text) else "#ERROR!"
        if kind in ("float", "currency", "percentage"):
            return cells.number(float(attributes.get("value", "")), "percent" if kind == "percentage" else "")
        if kind == "date":
            return attributes.get("date-value", "")[:10] or text
        if "formula" in attributes and not kind and not self.text:
            return cells.NO_RESULT
        return text or cells.typed(attributes.get("string-value", ""))


def _times(attributes: Attributes, name: str) -> int:
    if (times := int(attributes.get(name, 1))) < 1:
        raise ValueError(f"a row or cell is repeated {times} times")
    return times
