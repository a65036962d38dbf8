"""Small values kept in signed cookies, so that keeping them needs no write to the database."""

from typing import Any

from django.conf import settings
from django.core import signing
from django.http import HttpRequest, HttpResponse

LOGGED_OUT = "out"  # set at logout, so that the next single sign-on asks the user to log in again


def keep(response: HttpResponse, name: str, value: Any, seconds: int, bound_to: str = "") -> None:
    """Sets a signed cookie. `read` accepts the cookie only when it is given the same `bound_to`."""
    response.set_cookie(
        _full_name(name),
        signing.dumps(value, salt=f"cookie {name} {bound_to}", compress=True),
        max_age=seconds,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def read(request: HttpRequest, name: str, seconds: int | None = None, bound_to: str = "") -> Any:
    """Returns the value, or None if the cookie is missing, altered, older than `seconds` or bound to another key."""
    try:
        return signing.loads(
            request.COOKIES.get(_full_name(name), ""), salt=f"cookie {name} {bound_to}", max_age=seconds
        )
    except signing.BadSignature:
        return None


def drop(response: HttpResponse, name: str) -> None:
    response.delete_cookie(_full_name(name), samesite="Lax")


def _full_name(name: str) -> str:
    return f"{settings.SESSION_COOKIE_NAME}_{name}"
