"""Logs out a user who has been idle for longer than `IDLE_SECONDS`."""

import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.auth.models import AnonymousUser
from django.http import HttpResponse

from recon.storage.sqlite_busy import Busy, without_waiting
from recon.web.common import cookies

_NOTE_EVERY = 30  # seconds; recording every request would make each page view a database write


class IdleTimeout:
    """Tracks each user's last activity. An htmx request, such as a page polling for progress, is not activity.

    The time is recorded in the session, and also in a signed cookie in case the database is too busy to save the
    session.
    """

    def __init__(self, get_response: Callable[[Any], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: Any) -> HttpResponse:
        request.session.only_reading = request.method in ("GET", "HEAD")
        now, was_logged_in = int(time.time()), request.user.is_authenticated
        if was_logged_in and (active := _last_active(request)) and now - active > settings.IDLE_SECONDS:
            _log_out(request)
            messages.info(request, "You were logged out after a time with no activity.")
        response = self.get_response(request)
        if request.user.is_authenticated:
            _note_activity(request, response, now)
        elif was_logged_in and settings.OIDC_ISSUER:
            cookies.keep(response, cookies.LOGGED_OUT, True, settings.SESSION_COOKIE_AGE)
        return response


def _last_active(request: Any) -> int:
    in_cookie = cookies.read(request, "active", bound_to=request.session.session_key)
    return max(request.session.get("active", 0), in_cookie or 0)


def _note_activity(request: Any, response: HttpResponse, now: int) -> None:
    stored = request.session.get("active")
    if "HX-Request" in request.headers and _last_active(request):
        return
    if not stored or now - stored > _NOTE_EVERY:
        request.session["active"] = now
        cookies.keep(response, "active", now, settings.SESSION_COOKIE_AGE, bound_to=request.session.session_key)


def _log_out(request: Any) -> None:
    try:
        with without_waiting():
            logout(request)
    except Busy:  # log the user out anyway; only the access log's entry is lost
        request.session.flush()
        request.user = AnonymousUser()
