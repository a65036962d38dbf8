"""Django's handlers for 400, 404 and 500 errors. A person gets a page, and a program gets JSON."""

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views import defaults

from recon.web.common.refusals import is_api, refusal, wants_json


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    match exception:
        case RequestDataTooBig():
            status, why = 413, f"Apart from files, at most {settings.DATA_UPLOAD_MAX_MEMORY_SIZE:,} bytes may be sent."
        case TooManyFieldsSent() | TooManyFilesSent():
            status, why = 400, "Too many fields or files were sent at once."
        case _:
            status, why = 400, "The request could not be read."
    return refusal(request, status, "Not taken", why if wants_json(request) else f"{why} Nothing was saved.")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if is_api(request):
        return JsonResponse({"detail": "Not Found"}, status=404)
    return defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if is_api(request):
        return JsonResponse({"detail": "Something went wrong. The error is in the server's log."}, status=500)
    return defaults.server_error(request)
