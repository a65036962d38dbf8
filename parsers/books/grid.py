"""Detects a file's form (CSV, xlsx and so on) from its content, and reads its cells as text."""

import re

from parsers.archive import Limits, open_zip
from parsers.books.forms import delimited, html, ods, xls, xlsb, xlsx, xml2003
from parsers.books.forms.package import Package
from parsers.books.table import Grid
from parsers.decode import decode
from parsers.problems import Rejected, refusal

__all__ = ["Grid", "read_grids"]

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OPENING = 1 << 16


def read_grids(data: bytes, limits: Limits) -> list[Grid]:
    """Returns one grid for a text file, one for each worksheet of a workbook, or one for each table of a web page."""
    if len(data) > limits.max_bytes:
        raise limits.too_large()
    try:
        if data.startswith(_OLE):
            return xls.read(data)
        if data.startswith(_ZIP):
            return _zipped(Package(open_zip(data, limits)))
    except Rejected:
        raise
    except Exception as error:  # damage shows as almost any error, from the zip, the XML or the records within
        raise refusal(f"the workbook is damaged: {str(error)[:200] or type(error).__name__}") from error
    return _text(data)


def _zipped(package: Package) -> list[Grid]:
    if "xl/workbook.xml" in package:
        return xlsx.read(package)
    if "xl/workbook.bin" in package:
        return xlsb.read(package)
    if "content.xml" in package:
        return ods.read_zipped(package)
    raise refusal("this is a zip archive, not a workbook")


def _text(data: bytes) -> list[Grid]:
    text = decode(data)
    opening = text.utf8[:_OPENING].lstrip().lower()
    if opening.startswith(b"mime-version:") and b"multipart/related" in opening:
        raise refusal("this is a single-file web page (MHTML); open it and save it as xlsx or CSV")
    if not opening.startswith(b"<"):
        grids = [delimited.read(text.utf8)]
    elif re.search(rb"<(?:\w+:)?workbook\b[^>]*office:spreadsheet", opening) and b"<html" not in opening:
        grids = xml2003.read(text.utf8)
    elif b"<office:document" in opening:
        grids = ods.read_flat(text.utf8)
    elif re.search(rb"<(?:!doctype html|html|head|body|table|meta|div|style)\b", opening):
        grids = html.read(text.utf8)
    elif opening.startswith(b"<?xml"):
        raise refusal("this is an XML file, not a table; export the trades as CSV or xlsx")
    else:
        grids = [delimited.read(text.utf8)]
    for grid in grids:
        grid.notices = text.notices + grid.notices
    return grids
