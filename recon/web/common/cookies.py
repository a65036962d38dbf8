"""Small signed values that the browser keeps, so that keeping them needs no database."""

from typing import Any

from django.conf import settings
from django.core import signing
from django.http import HttpRequest, HttpResponse

LOGGED_OUT = "out"


def keep(response: HttpResponse, name: str, value: Any, seconds: int, bound_to: str = "") -> None:
    response.set_cookie(
        _full(name),
        signing.dumps(value, salt=f"cookie {name} {bound_to}", compress=True),
        max_age=seconds,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def read(request: HttpRequest, name: str, seconds: int | None = None, bound_to: str = "") -> Any:
    """None if it is missing, altered, older than `seconds` or bound to something else."""
    try:
        return signing.loads(request.COOKIES.get(_full(name), ""), salt=f"cookie {name} {bound_to}", max_age=seconds)
    except signing.BadSignature:
        return None


def drop(response: HttpResponse, name: str) -> None:
    response.delete_cookie(_full(name), samesite="Lax")


def _full(name: str) -> str:
    return f"{settings.SESSION_COOKIE_NAME}_{name}"
