"""Writes tables as CSV and xlsx, in such a way that a spreadsheet never runs a user's text as a formula."""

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
_WORKSHEET_ROWS = 1_048_575  # Excel's limit, less the header. Further rows go on another worksheet
_SPREADSHEET_DIGITS = 15


class Heading(str):
    """A label that starts a new section when it is in the first column of a cover worksheet."""


def csv_chunks(header: Sequence[str], rows: ExportRows) -> Iterator[str]:
    """Yield the CSV text a few hundred rows at a time, so that a large export can be streamed."""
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
    """Write a workbook from `sheets`, which maps each worksheet's title to its header and rows.

    Rows are written to disk one by one, so memory does not limit their number. The worksheet whose title is `cover` is
    laid out for printing.
    """
    # XlsxWriter leaves its temporary files behind if it fails, so they go in a directory that is always removed.
    with TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:
        _write_worksheets(xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch}), sheets, cover)


def _write_worksheets(book: Any, worksheets: dict[str, tuple[Sequence[str], ExportRows]], cover: str) -> None:
    styles = {
        "header": book.add_format({"bold": True, "bottom": 1}),
        "date": book.add_format({"num_format": "yyyy-mm-dd"}),
        "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        "money": book.add_format({"num_format": "#,##0.00##########"}),
    }
    for title, (header, rows) in worksheets.items():
        if title == cover:
            _write_cover(book, title, header, rows)
            continue
        worksheet, part, row_number = _add_worksheet(book, title, header, styles), 1, 0
        for row in rows:
            if row_number == _WORKSHEET_ROWS:
                part, row_number = part + 1, 0
                worksheet = _add_worksheet(book, f"{title} {part}", header, styles)
            row_number += 1
            for column, value in enumerate(row):
                _write_cell(worksheet, row_number, column, value, styles)
    book.close()


def _write_cover(book: Any, title: str, header: Sequence[str], rows: ExportRows) -> None:
    """Write a worksheet of labels and values that prints one page wide."""
    worksheet, plain = book.add_worksheet(title), {"text_wrap": True, "valign": "top", "align": "left", "font_size": 10}
    label, text = book.add_format(plain | {"font_color": "#444444"}), book.add_format(plain)
    heading = book.add_format(plain | {"bold": True, "font_size": 12, "bottom": 1, "valign": "bottom"})
    beside_heading = book.add_format(plain | {"bottom": 1, "valign": "bottom"})
    formats = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", int: "#,##0"}
    typed = {kind: book.add_format(plain | {"num_format": form}) for kind, form in formats.items()}
    worksheet.set_column(0, 0, 36)
    worksheet.set_column(1, 1, 72)
    # The header row is hidden from people, but kept for programs that read every worksheet by its header.
    worksheet.set_row(0, None, None, {"hidden": True})
    worksheet.write_row(0, 0, header)
    for number, (name, value) in enumerate(rows, 1):
        if is_heading := isinstance(name, Heading):
            worksheet.set_row(number, 28)
        worksheet.write_string(number, 0, name, heading if is_heading else label)
        if isinstance(value, str):
            worksheet.write_string(number, 1, value, beside_heading if is_heading else text)
        else:
            shown = timezone.localtime(value).replace(tzinfo=None) if isinstance(value, datetime) else value
            worksheet.write(number, 1, shown, typed[type(value)])
    worksheet.hide_gridlines(2)
    worksheet.fit_to_pages(1, 0)
    worksheet.set_footer("&LTieout evidence pack&RPage &P of &N")


def _add_worksheet(book: Any, title: str, header: Sequence[str], styles: dict[str, Any]) -> Any:
    worksheet = book.add_worksheet(title)
    worksheet.freeze_panes(1, 0)
    for column, name in enumerate(header):
        worksheet.set_column(column, column, 66 if name in ("sha256", "detail", "value", "holds") else 19)
        worksheet.write_string(0, column, name, styles["header"])
    return worksheet


def _write_cell(worksheet: Any, row: int, column: int, value: Any, styles: dict[str, Any]) -> None:
    if value is None or value == "":
        return
    if isinstance(value, datetime):
        worksheet.write_datetime(row, column, timezone.localtime(value).replace(tzinfo=None), styles["time"])
    elif isinstance(value, date):
        worksheet.write_datetime(row, column, value, styles["date"])
    elif isinstance(value, Decimal):
        # A spreadsheet would round a number this long and lose its cents, so the amount is written as text.
        if len(value.normalize().as_tuple().digits) > _SPREADSHEET_DIGITS:
            worksheet.write_string(row, column, f"{value:f}")
        else:
            worksheet.write_number(row, column, value, styles["money"] if "." in f"{value:f}" else None)
    elif isinstance(value, int) and not isinstance(value, bool):
        worksheet.write_number(row, column, value)
    else:
        worksheet.write_string(row, column, str(value))
