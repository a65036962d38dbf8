"""Reads Excel 97 to 2003 workbooks, and recognises other Office files in the same container to reject them."""

import io
from itertools import compress

import xlrd

from parsers.books import cells
from parsers.books.table import Allowance, Gatherer, Grid
from parsers.problems import refusal

_LOCKED = "a password-protected workbook or document; save it without the password"
# Other kinds of Office file, each recognised by the name of a stream that only that kind has.
_OTHERS = {
    "EncryptedPackage": _LOCKED,
    "WordDocument": "a Word document, not a report or a file of open trades",
    "PowerPoint Document": "a PowerPoint file, not a report or a file of open trades",
    "__properties_version1.0": "an Outlook message; save its attachment and send that",
}


def read(data: bytes) -> list[Grid]:
    try:
        # xlrd writes warnings to its log file, which is standard output by default.
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
    except Exception as error:
        for stream, what in _OTHERS.items():
            if stream.encode("utf-16-le") in data:
                raise refusal(f"this is {what}") from error
        if "encrypted" in str(error):
            raise refusal(f"this is {_LOCKED}") from error
        raise refusal(
            "this is a damaged xls workbook, or an old or password-protected Office document of another kind"
        ) from error
    epoch = cells.EPOCH_1904 if book.datemode else cells.EPOCH_1900
    codes = {number: found.format_str for number, found in book.format_map.items()}
    styles = {n: cells.style_of(xf.format_key, codes.get(xf.format_key)) for n, xf in enumerate(book.xf_list)}
    allowance, grids = Allowance(), []
    for place in range(book.nsheets):
        sheet, rows = book.sheet_by_index(place), Gatherer(allowance)
        for index in range(sheet.nrows):
            if not (kinds := sheet.row_types(index)):
                continue
            row = {}
            for column in compress(range(len(kinds)), kinds):  # the kind of an empty cell is 0
                kind, value = kinds[column], sheet.cell_value(index, column)
                if value == "":
                    continue
                if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    row[column] = cells.number(value, styles.get(sheet.cell_xf_index(index, column), ""), epoch)
                elif kind == xlrd.XL_CELL_ERROR:
                    row[column] = cells.error(value)
                else:
                    row[column] = str(bool(value)) if kind == xlrd.XL_CELL_BOOLEAN else cells.typed(value)
            rows.add_cells(index + 1, row, index in sheet.rowinfo_map and bool(sheet.rowinfo_map[index].hidden))
        hidden, active = bool(sheet.visibility), bool(sheet.sheet_visible)
        grids.append(rows.grid(form="xls workbook", sheet=sheet.name, hidden=hidden, active=active, epoch=epoch))
        book.unload_sheet(place)
    return grids
