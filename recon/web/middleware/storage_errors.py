"""Error responses for a full disk, unreachable file storage, or a stored file that is missing, damaged or trimmed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from django.core.files.uploadhandler import StopUpload, TemporaryFileUploadHandler
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.utils.text import capfirst

from recon.models.reports import RowsRemoved
from recon.storage import disk
from recon.storage.files import Lost, Missing
from recon.storage.outages import NOT_SPOOLED, DiskFull, Outage, outage_of
from recon.web.common import refusals

logger = logging.getLogger(__name__)
_ROOM_FOR_A_SESSION = 256 << 10


class StorageErrors(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        return refusal(request, DiskFull()) if request.META.get(NOT_SPOOLED) else None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, RowsRemoved):
            return _answer(request, 410, str(error), "The report's checks and breaks are still held.")
        if isinstance(error, Lost):
            advice = f"An administrator can restore it from a backup, where it is files/{error.name}."
            return _answer(request, 404 if isinstance(error, Missing) else 410, str(error), advice)
        outage = outage_of(error)
        return refusal(request, outage) if outage else None

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        if request.META.get(NOT_SPOOLED) and response.status_code != 507:  # the API reads its body in the view
            response = refusal(request, DiskFull())
        reading = request.method in ("GET", "HEAD") or response.status_code == 507
        if reading and request.session.modified and disk.free_bytes() < _ROOM_FOR_A_SESSION:
            request.session.modified = False  # skip recording the activity, rather than fail the page
        return response


class Spooler(TemporaryFileUploadHandler):
    """An upload handler that marks the request when the disk is full, for `StorageErrors` to answer.

    It does not raise the error, since the body is read in middleware, where an exception would become a bare 500.
    """

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        with self._watching():
            super().new_file(*args, **kwargs)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        with self._watching():
            self.file.write(raw_data)
            self.file.flush()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not (self.request and outage_of(error)):
                raise
            self.request.META[NOT_SPOOLED] = True
            with suppress(OSError):
                self.upload_interrupted()
            raise StopUpload from error


def refusal(request: HttpRequest, outage: Outage, not_received: Sequence[str] = ()) -> HttpResponse:
    """Answers 507 for a full disk, or 503 for another outage. `not_received` names the files to send again."""
    logger.warning("%s %r: %s", request.method, request.path, outage)
    full = isinstance(outage, DiskFull)
    advice = "Try again when an administrator has made room." if full else "Try again in a minute."
    if not_received and "X-Requested-With" not in request.headers:  # the upload script names the file itself
        advice = f"Not received: {', '.join(not_received)}. {advice}"
    response = _answer(request, 507 if full else 503, str(outage), advice)
    response["Retry-After"] = "60"
    return response


def _answer(request: HttpRequest, status: int, trouble: str, advice: str) -> HttpResponse:
    detail = f"{capfirst(trouble)}. {advice}" if refusals.wants_json(request) else advice
    return refusals.refusal(request, status, capfirst(trouble), detail)
