"""Reads Excel's xlsx and xlsm workbooks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import polars as pl

from parsers.books import cells
from parsers.books.forms.package import Attributes, Package, local, parse, plain
from parsers.books.table import Allowance, Gatherer, Grid, Rows

_TRUE = ("1", "true")
# Formatting can leave millions of empty cells. One can be dropped safely if the next cell states its own address.
_EMPTY_CELL = re.compile(rb'<c r="\w+"(?: s="\d+")?(?: t="n")? ?(?:/>|></c>)(?=<c r=|</row>)')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
# Stands for a formula's 0 that may never have been calculated. No other whole number has the `NUMBER` prefix.
_DOUBTFUL_ZERO = cells.NUMBER + "0"


@dataclass
class _Workbook:
    sheets: list[Attributes] = field(default_factory=list)
    active: int = 0
    epoch: date = cells.EPOCH_1900
    to_be_calculated: bool = False
    styles: dict[str, str] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)

    def start(self, tag: str, attributes: Attributes) -> None:
        match local(tag):
            case "sheet":
                self.sheets.append(plain(attributes))
            case "workbookView":
                self.active = int(attributes.get("activeTab", 0))
            case "workbookPr" if attributes.get("date1904") in _TRUE:
                self.epoch = cells.EPOCH_1904
            case "calcPr":
                self.to_be_calculated = attributes.get("fullCalcOnLoad") in _TRUE


def read(package: Package) -> list[Grid]:
    book, allowance = _Workbook(), Allowance()
    parse(package.pieces("xl/workbook.xml"), book.start)
    links = package.links("workbook.xml")
    parts = {"styles": "xl/styles.xml", "sharedStrings": "xl/sharedStrings.xml"} | dict(links.values())
    if parts["styles"] in package:
        book.styles = _styles(package.pieces(parts["styles"]))
    if parts["sharedStrings"] in package:
        book.texts = _shared_texts(package.pieces(parts["sharedStrings"]))
    grids = []
    for place, attributes in enumerate(book.sheets):
        kind, part = links.get(attributes.get("id", ""), ("", ""))
        if kind != "worksheet":
            continue
        sheet = _Sheet(book, Gatherer(allowance))
        parse(
            (_EMPTY_CELL.sub(b"", piece) for piece in package.pieces(part)), sheet.start, sheet.end, sheet.text.append
        )
        hidden, active = attributes.get("state", "visible") != "visible", place == book.active
        grid = sheet.rows.grid(
            form="xlsx workbook", sheet=attributes["name"], hidden=hidden, active=active, epoch=book.epoch
        )
        grids.append(_resolve_doubtful_zeros(grid, sheet.calculated) if sheet.doubtful else grid)
    return grids


def _resolve_doubtful_zeros(grid: Grid, calculated: bool) -> Grid:
    """Keeps formulas' zeros if any formula on the worksheet has another result, or else marks them uncalculated.

    A program that cannot calculate writes 0 for every formula, and asks Excel to calculate them on opening.
    """
    meaning = "0" if calculated else cells.NO_RESULT
    text = pl.col("text").str.replace_all(_DOUBTFUL_ZERO + "(\x1f|$)", meaning + "${1}")
    grid.rows = Rows(grid.rows.frame.with_columns(text))
    return grid


def _styles(pieces: Iterator[bytes]) -> dict[str, str]:
    codes: dict[int, str] = {}
    formats: list[int] = []
    section = ""

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal section
        name = local(tag)
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = name
        elif (section, name) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, name) == ("cellXfs", "xf"):
            formats.append(int(attributes.get("numFmtId", 0)))

    parse(pieces, start)
    return {str(place): cells.style_of(number, codes.get(number)) for place, number in enumerate(formats)}


def _shared_texts(pieces: Iterator[bytes]) -> list[str]:
    texts: list[str] = []
    runs: list[str] = []
    text: list[str] = []

    def end(tag: str) -> None:
        name = local(tag)
        if name == "t":
            runs.append("".join(text))
        elif name == "rPh":  # a phonetic guide, which is not part of the text
            runs.pop()
        elif name == "si":
            texts.append(_unescaped("".join(runs)))
            runs.clear()

    parse(pieces, lambda tag, attributes: text.clear(), end, text.append)
    return texts


def _unescaped(text: str) -> str:
    return cells.typed(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text)


@lru_cache(maxsize=2048)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"a cell is in the column {letters[:20]!r}")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


class _Sheet:
    def __init__(self, book: _Workbook, rows: Gatherer) -> None:
        self.book, self.rows = book, rows
        self.text: list[str] = []
        self.line, self.column, self.hidden = 0, -1, False
        self.row: dict[int, str] = {}
        self.cell: Attributes = {}
        self.value, self.formula, self.in_phonetic_guide = "", False, False
        self.calculated = self.doubtful = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.text.clear()
        if tag == "v":
            return
        name = tag if tag == "c" else local(tag)
        if name == "c":
            self.cell, self.value, self.formula = attributes, "", False
            place = attributes.get("r")
            self.column = _column(place.rstrip("0123456789")) if place else self.column + 1
        elif name == "row" and not self.row:
            self.line, self.column = int(attributes.get("r", self.line + 1)), -1
            self.hidden = attributes.get("hidden") in _TRUE
        elif name == "f":
            self.formula = True
        elif name == "rPh":
            self.in_phonetic_guide = True

    def end(self, tag: str) -> None:
        name = tag if tag in ("v", "c") else local(tag)
        if name == "v" or (name == "t" and not self.in_phonetic_guide):
            self.value += "".join(self.text)
        elif name == "c":
            if content := self._formula_result() if self.formula else self._cell_text():
                self.row[self.column] = content
        elif name == "row" and self.row:
            self.rows.add_cells(self.line, self.row, self.hidden)
            self.row = {}
        elif name == "rPh":
            self.in_phonetic_guide = False

    def _formula_result(self) -> str:
        if not self.value:
            return "" if self.cell.get("t") == "str" else cells.NO_RESULT
        if self.value in ("0", "0.0") and self.book.to_be_calculated and self.cell.get("t", "n") == "n":
            self.doubtful = True
            return _DOUBTFUL_ZERO
        self.calculated = True
        return self._cell_text()

    def _cell_text(self) -> str:
        kind, value = self.cell.get("t", "n"), self.value
        if kind == "e":
            return value if cells.is_error(value) else "#ERROR!"
        if not value:
            return ""
        if kind == "s":
            if not 0 <= (place := int(value)) < len(self.book.texts):
                raise ValueError(f"the text of {cells.letters(self.column)}{self.line} is missing")
            return self.book.texts[place]
        if kind == "n":
            try:
                return cells.number(float(value), self.book.styles.get(self.cell.get("s", "0"), ""), self.book.epoch)
            except ValueError:  # some exporters write text without saying so
                return cells.typed(value)
        if kind == "b":
            return str(value in _TRUE)
        return value.partition("T")[0] if kind == "d" else _unescaped(value)
