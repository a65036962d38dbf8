"""Files sent to the browser, always to be saved and never to be shown."""

import tempfile
from collections.abc import Sequence

from django.db.models.fields.files import FieldFile
from django.http import FileResponse, Http404, StreamingHttpResponse
from django.utils.http import content_disposition_header

from recon import exports

FORMS = ("csv", "xlsx")
_SHEET_TITLE = 28  # Excel takes 31 characters, and a further sheet adds its number


def stored(file: FieldFile, name: str, content_type: str = "application/octet-stream") -> FileResponse:
    try:
        return FileResponse(file.open("rb"), as_attachment=True, filename=name, content_type=content_type)
    except (OSError, ValueError) as error:
        raise Http404("This file is no longer held.") from error


def table(name: str, form: str, header: Sequence[str], rows: exports.Rows, sheet: str = "") -> StreamingHttpResponse:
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
