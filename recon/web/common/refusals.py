"""Error responses that need no database. A person gets a page, and a program gets JSON."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.cache import add_never_cache_headers


def is_api(request: HttpRequest) -> bool:
    return request.path_info.startswith("/api/")


def wants_json(request: HttpRequest) -> bool:
    """Whether the caller is a program: a client of the API, or the upload page's script."""
    return is_api(request) or "X-Requested-With" in request.headers


def refusal(request: HttpRequest, status: int, title: str, detail: str) -> HttpResponse:
    response: HttpResponse
    if wants_json(request):
        response = JsonResponse({"detail": detail}, status=status)
    else:
        response = HttpResponse(
            render_to_string("common/refusal.html", {"title": title, "detail": detail}), status=status
        )
    add_never_cache_headers(response)
    return response
