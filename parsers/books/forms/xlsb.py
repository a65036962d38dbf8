"""Reads Excel's binary workbook, whose parts are sequences of numbered records (see Microsoft's [MS-XLSB])."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from parsers.books import cells
from parsers.books.forms.package import Package
from parsers.books.table import Allowance, Gatherer, Grid

_ROW, _BLANK, _SHORT_NUMBER, _ERROR, _TRUTH, _NUMBER, _TEXT, _SHARED_TEXT = range(8)
_FORMULA_RESULTS = {8: _TEXT, 9: _NUMBER, 10: _TRUTH, 11: _ERROR}
_NEXT_CELL = range(12, 19)  # like _BLANK to _SHARED_TEXT, but with no column number: the cell is in the next column
_SHARED_ITEM, _FORMAT, _STYLE, _RICH_TEXT = 19, 44, 47, 62
_END_OF_CELLS, _PROPERTIES, _SHEET, _VIEW, _CELL_STYLES, _END_OF_CELL_STYLES = 146, 153, 156, 158, 617, 618
_NO_TEXT = 0xFFFFFFFF


@dataclass
class _Workbook:
    epoch: date = cells.EPOCH_1900
    styles: dict[int, str] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)


def read(package: Package) -> list[Grid]:
    book, sheets, active = _Workbook(), [], 0
    for kind, body in _records(package, "xl/workbook.bin"):
        if kind == _SHEET:
            link, end = _text(body, 8)
            sheets.append((link, _text(body, end)[0], _uint32(body, 0) != 0))
        elif kind == _PROPERTIES and body[0] & 1:
            book.epoch = cells.EPOCH_1904
        elif kind == _VIEW:
            active = _uint32(body, 24)
    if "xl/styles.bin" in package:
        book.styles = _styles(package)
    if "xl/sharedStrings.bin" in package:
        items = _records(package, "xl/sharedStrings.bin")
        book.texts = [cells.typed(_text(body, 1)[0]) for kind, body in items if kind == _SHARED_ITEM]
    links, allowance, grids = package.links("workbook.bin"), Allowance(), []
    for place, (link, name, hidden) in enumerate(sheets):
        part_kind, part = links.get(link, ("", ""))
        if part_kind == "worksheet":
            rows = Gatherer(allowance)
            _read_sheet(_records(package, part), book, rows)
            grids.append(
                rows.grid(form="xlsb workbook", sheet=name, hidden=hidden, active=place == active, epoch=book.epoch)
            )
    return grids


def _styles(package: Package) -> dict[int, str]:
    codes, formats, within = {}, [], False
    for kind, body in _records(package, "xl/styles.bin"):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif kind in (_CELL_STYLES, _END_OF_CELL_STYLES):
            within = kind == _CELL_STYLES
        elif kind == _STYLE and within:
            formats.append(struct.unpack_from("<H", body, 2)[0])
    return {place: cells.style_of(number, codes.get(number)) for place, number in enumerate(formats)}


def _read_sheet(records: Iterator[tuple[int, bytes]], book: _Workbook, rows: Gatherer) -> None:
    line, column, hidden = 0, -1, False
    row: dict[int, str] = {}
    for kind, body in records:
        if kind in (_ROW, _END_OF_CELLS):
            rows.add_cells(line, row, hidden)
            if kind == _END_OF_CELLS:
                return
            line, column, hidden, row = _uint32(body, 0) + 1, -1, bool(body[11] & 0x10), {}
            continue
        if kind in _NEXT_CELL:
            kind, column = kind - _NEXT_CELL.start + _BLANK, column + 1
        elif kind < _NEXT_CELL.start or kind == _RICH_TEXT:
            kind, column, body = _FORMULA_RESULTS.get(kind, kind), _uint32(body, 0), body[4:]
        else:
            continue
        if kind != _BLANK and (content := _cell_text(kind, body, book)):
            row[column] = content
    raise ValueError("a sheet is cut short")


def _cell_text(kind: int, body: bytes, book: _Workbook) -> str:
    """Returns a cell record's value as text. `body` is four bytes of style followed by the value."""
    if kind == _SHARED_TEXT:
        return book.texts[_uint32(body, 4)]
    if kind in (_TEXT, _RICH_TEXT):
        return cells.typed(_text(body, 4 if kind == _TEXT else 5)[0])
    if kind == _ERROR:
        return cells.error(body[4])
    if kind == _TRUTH:
        return str(bool(body[4]))
    value = struct.unpack_from("<d", body, 4)[0] if kind == _NUMBER else _short_number(body[4:8])
    return cells.number(value, book.styles.get(_uint32(body, 0) & 0xFFFFFF, ""), book.epoch)


def _short_number(four: bytes) -> float:
    """Decodes an RK number: 30 bits of an integer or a double, a bit that says which, and a bit to divide by 100."""
    [bits] = struct.unpack("<i", four)
    value = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return value / 100 if bits & 1 else value


def _uint32(body: bytes, start: int) -> int:
    return struct.unpack_from("<I", body, start)[0]


def _text(body: bytes, start: int) -> tuple[str, int]:
    """Returns the string at `start`, and the offset at which it ends."""
    length = _uint32(body, start)
    end = start + 4 + (0 if length == _NO_TEXT else 2 * length)
    if end > len(body):
        raise ValueError("a text is cut short")
    return body[start + 4 : end].decode("utf-16-le", "replace"), end


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    data = b""
    for piece in package.pieces(part):
        data, done = data + piece, 0
        try:
            while True:
                kind, start = _varint(data, done)
                size, start = _varint(data, start)
                if start + size > len(data):
                    break
                done = start + size
                yield kind, data[start:done]
        except IndexError:  # the record goes on in the next piece
            pass
        data = data[done:]
    if data:
        raise ValueError(f"its part {part} is cut short")


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """Returns a number of up to four bytes, and the offset after it. A byte's top bit says that another follows."""
    if data[start] < 0x80:
        return data[start], start + 1
    value = 0
    for place in range(4):
        value |= (data[start + place] & 0x7F) << 7 * place
        if data[start + place] < 0x80:
            break
    return value, start + place + 1
