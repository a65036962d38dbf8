"""Refuses a request whose body is over the size limit, or did not fit on the disk."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from recon.storage.outages import NOT_SPOOLED, DiskFull
from recon.web.common.refusals import refusal
from recon.web.middleware import storage_errors


class TooLarge:
    """Must run before anything reads the body, since the HTTP server does not keep the body of such a request."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.META.get(NOT_SPOOLED):
            return storage_errors.refusal(request, DiskFull())
        length = str(request.META.get("CONTENT_LENGTH", ""))
        if not length.isdecimal() or int(length) <= settings.MAX_REQUEST_BYTES:
            return self.get_response(request)
        limit = settings.MAX_FILE_BYTES
        if request.path_info.endswith("/attach"):
            limit = min(limit, settings.MAX_ATTACHMENT_BYTES)
        return refusal(request, 413, "Too large", f"The file is too large: the limit is {limit:,} bytes.")
