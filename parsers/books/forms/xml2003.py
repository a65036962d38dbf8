"""Reads Excel's XML Spreadsheet 2003, which many systems export under the name .xls."""

from parsers.books import cells
from parsers.books.forms.package import Attributes, in_pieces, local, parse, plain
from parsers.books.table import Allowance, Gatherer, Grid


def read(utf8: bytes) -> list[Grid]:
    book = _Workbook()
    parse(in_pieces(utf8.lstrip()), book.start, book.end, book.text.append, "utf-8")
    return book.grids


class _Workbook:
    def __init__(self) -> None:
        self.grids: list[Grid] = []
        self.allowance, self.epoch = Allowance(), cells.EPOCH_1900
        self.rows = Gatherer(self.allowance)
        self.text: list[str] = []
        self.row: dict[int, str] = {}
        self.about_row: Attributes = {}
        self.about_cell: Attributes = {}
        self.styles: dict[str, str] = {}
        self.sheet = self.kind = self.style = ""
        self.line = self.column = self.active = 0
        self.hidden = self.in_comment = False

    def start(self, tag: str, attributes: Attributes) -> None:
        about = plain(attributes)
        match local(tag):
            case "Worksheet":
                self.sheet, self.rows, self.line, self.hidden = (
                    about.get("Name", ""),
                    Gatherer(self.allowance),
                    0,
                    False,
                )
            case "Row":
                self.about_row, self.line, self.column = about, int(about.get("Index", self.line + 1)), 0
            case "Cell":
                self.about_cell, self.column, self.kind = about, int(about.get("Index", self.column + 1)), ""
                if self.column < 1:
                    raise ValueError(f"a cell is in column {self.column}")
            case "Data" if not self.in_comment:
                self.kind = about.get("Type", "String")
                self.text.clear()
            case "Comment":
                self.in_comment = True
            case "Visible" | "ActiveSheet":
                self.text.clear()
            case "Date1904":
                self.epoch = cells.EPOCH_1904
            case "Style":
                self.style = about.get("ID", "")
            case "NumberFormat" if about.get("Format", "").endswith(("%", "Percent")):
                self.styles[self.style] = "percent"

    def end(self, tag: str) -> None:
        match local(tag):
            case "Data" if not self.in_comment:
                if content := self._cell_text(cells.typed("".join(self.text))):
                    self.row[self.column - 1] = content
            case "Cell":
                if "Formula" in self.about_cell and not self.kind:
                    self.row[self.column - 1] = cells.NO_RESULT
                self.column += max(int(self.about_cell.get("MergeAcross", 0)), 0)
            case "Row":
                self.rows.add_cells(self.line, self.row, self.about_row.get("Hidden") == "1")
                self.line, self.row = self.line + int(self.about_row.get("Span", 0)), {}
            case "Comment":
                self.in_comment = False
            case "Visible":
                self.hidden = "Hidden" in "".join(self.text)
            case "ActiveSheet":
                self.active = int("".join(self.text))
            case "Worksheet":
                facts = {"hidden": self.hidden, "active": len(self.grids) == self.active, "epoch": self.epoch}
                self.grids.append(self.rows.grid(form="XML Spreadsheet 2003", sheet=self.sheet, **facts))

    def _cell_text(self, text: str) -> str:
        if self.kind == "Error":
            return text if cells.is_error(text) else "#ERROR!"
        if self.kind == "DateTime":
            return text[:10]
        if self.kind == "Number":
            try:
                return cells.number(float(text), self.styles.get(self.about_cell.get("StyleID", ""), ""))
            except ValueError:  # some exporters call every cell a number
                return text
        return text
