"""Tables as CSV and xlsx, in which a user's text can never be taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice
from tempfile import TemporaryDirectory
from typing import IO, Any

import xlsxwriter
from django.conf import settings
from django.utils import timezone

ExportRows = Iterable[Sequence[Any]]
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SHEET_ROWS = 1_048_575
_SPREADSHEET_DIGITS = 15


class Heading(str):
    """In a cover's first column, starts a section."""


def csv_chunks(header: Sequence[str], rows: ExportRows) -> Iterator[str]:
    lines = chain([header], rows)
    while batch := list(islice(lines, 500)):
        buffer = io.StringIO()
        csv.writer(buffer).writerows([_csv_cell(value) for value in row] for row in batch)
        yield buffer.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_workbook(file: IO[bytes], sheets: dict[str, tuple[Sequence[str], ExportRows]], cover: str = "") -> None:
    """Rows go to disk as they come, so any number of them fits in memory. The sheet named `cover` is for printing."""
    with TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:  # XlsxWriter leaves its files if it fails
        _write_sheets(xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch}), sheets, cover)


def _write_sheets(book: Any, sheets: dict[str, tuple[Sequence[str], ExportRows]], cover: str) -> None:
    styles = {
        "header": book.add_format({"bold": True, "bottom": 1}),
        "date": book.add_format({"num_format": "yyyy-mm-dd"}),
        "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        "money": book.add_format({"num_format": "#,##0.00##########"}),
    }
    for title, (header, rows) in sheets.items():
        if title == cover:
            _write_cover(book, title, header, rows)
            continue
        sheet, part, number = _add_sheet(book, title, header, styles), 1, 0
        for row in rows:
            if number == _SHEET_ROWS:
                part, number = part + 1, 0
                sheet = _add_sheet(book, f"{title} {part}", header, styles)
            number += 1
            for column, value in enumerate(row):
                _write_cell(sheet, number, column, value, styles)
    book.close()


def _write_cover(book: Any, title: str, header: Sequence[str], rows: ExportRows) -> None:
    """Two columns, one page wide."""
    sheet, plain = book.add_worksheet(title), {"text_wrap": True, "valign": "top", "align": "left", "font_size": 10}
    label, text = book.add_format(plain | {"font_color": "#444444"}), book.add_format(plain)
    heading = book.add_format(plain | {"bold": True, "font_size": 12, "bottom": 1, "valign": "bottom"})
    beside = book.add_format(plain | {"bottom": 1, "valign": "bottom"})
    formats = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", int: "#,##0"}
    typed = {kind: book.add_format(plain | {"num_format": form}) for kind, form in formats.items()}
    sheet.set_column(0, 0, 36)
    sheet.set_column(1, 1, 72)
    sheet.set_row(0, None, None, {"hidden": True})  # for programs, which read every sheet by its header
    sheet.write_row(0, 0, header)
    for number, (name, value) in enumerate(rows, 1):
        if starts := isinstance(name, Heading):
            sheet.set_row(number, 28)
        sheet.write_string(number, 0, name, heading if starts else label)
        if isinstance(value, str):
            sheet.write_string(number, 1, value, beside if starts else text)
        else:
            shown = timezone.localtime(value).replace(tzinfo=None) if isinstance(value, datetime) else value
            sheet.write(number, 1, shown, typed[type(value)])
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&LTieout evidence pack&RPage &P of &N")


def _add_sheet(book: Any, title: str, header: Sequence[str], styles: dict[str, Any]) -> Any:
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(header):
        sheet.set_column(column, column, 66 if name in ("sha256", "detail", "value", "holds") else 19)
        sheet.write_string(0, column, name, styles["header"])
    return sheet


def _write_cell(sheet: Any, row: int, column: int, value: Any, styles: dict[str, Any]) -> None:
    if value is None or value == "":
        return
    if isinstance(value, datetime):
        sheet.write_datetime(row, column, timezone.localtime(value).replace(tzinfo=None), styles["time"])
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, styles["date"])
    elif isinstance(value, Decimal):
        if len(value.normalize().as_tuple().digits) > _SPREADSHEET_DIGITS:  # a number would lose its cents
            sheet.write_string(row, column, f"{value:f}")
        else:
            sheet.write_number(row, column, value, styles["money"] if "." in f"{value:f}" else None)
    elif isinstance(value, int) and not isinstance(value, bool):
        sheet.write_number(row, column, value)
    else:
        sheet.write_string(row, column, str(value))
