"""Responses that send a file. Each is marked as an attachment, so the browser saves the file and never shows it."""

import tempfile
from collections.abc import Sequence
from typing import Any

from django.db.models.fields.files import FieldFile
from django.http import FileResponse, Http404, StreamingHttpResponse
from django.utils.http import content_disposition_header

from recon.desk import exports
from recon.models import SignOff
from recon.storage.files import check_intact, open_stored

FORMS = ("csv", "xlsx")
_LONGEST_WORKSHEET_TITLE = 28  # Excel allows 31 characters, and an overflow worksheet adds its number to the title


def stored(file: FieldFile, name: str, content_type: str = "application/octet-stream") -> FileResponse:
    """Sends a stored file. The whole file is verified first, since a download cannot report damage halfway."""
    if not file.name:
        raise Http404("This file is no longer held.")
    row: Any = file.instance
    checksum, size = (row.pack_checksum, None) if isinstance(row, SignOff) else (row.checksum, row.size)
    content = open_stored(file.storage, file.name, checksum, size)
    try:
        check_intact(content)
    except OSError:
        content.close()
        raise
    response = FileResponse(content, as_attachment=True, filename=name, content_type=content_type)
    # Stream in blocks. A WSGI server that is given the file object seeks back and forth in it, and each seek
    # backwards makes zstd decompress from the start again.
    response.file_to_stream, response.block_size = None, 1 << 18
    return response


def table(
    name: str, form: str, header: Sequence[str], rows: exports.ExportRows, sheet: str = ""
) -> StreamingHttpResponse:
    """Sends rows as a CSV file if `form` is "csv", or else as an Excel workbook whose worksheet is titled `sheet`."""
    if form == "csv":
        disposition = content_disposition_header(True, f"{name}.csv")
        chunks = exports.csv_chunks(header, rows)
        return StreamingHttpResponse(
            chunks, content_type="text/csv; charset=utf-8", headers={"Content-Disposition": disposition}
        )
    file = tempfile.TemporaryFile()  # noqa: SIM115  (the response closes it)
    exports.write_workbook(file, {(sheet or name).title()[:_LONGEST_WORKSHEET_TITLE]: (header, rows)})
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{name}.xlsx", content_type=exports.XLSX_TYPE)
