"""Files sent to the browser, always to be saved and never to be shown."""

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
_SHEET_TITLE = 28  # Excel takes 31 characters, and a further sheet adds its number


def stored(file: FieldFile, name: str, content_type: str = "application/octet-stream") -> FileResponse:
    """The file is proved whole first, as a download cannot say halfway that it is damaged."""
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
    # A server that is handed the file itself seeks back and forth in it, and each step back starts zstd again.
    response.file_to_stream, response.block_size = None, 1 << 18
    return response


def table(
    name: str, form: str, header: Sequence[str], rows: exports.ExportRows, sheet: str = ""
) -> StreamingHttpResponse:
    if form == "csv":
        disposition = content_disposition_header(True, f"{name}.csv")
        chunks = exports.csv_chunks(header, rows)
        return StreamingHttpResponse(
            chunks, content_type="text/csv; charset=utf-8", headers={"Content-Disposition": disposition}
        )
    file = tempfile.TemporaryFile()  # noqa: SIM115  (the response closes it)
    exports.write_workbook(file, {(sheet or name).title()[:_SHEET_TITLE]: (header, rows)})
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{name}.xlsx", content_type=exports.XLSX_TYPE)
