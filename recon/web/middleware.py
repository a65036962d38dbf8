import time
from collections.abc import Callable

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse

_NOTE_EVERY = 30  # seconds; noting every request would make each page a database write


class IdleTimeout:
    """Logs out a user who has done nothing for a while. A page that polls is not the user."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.user.is_authenticated:
            now, active = int(time.time()), request.session.get("active")
            if active and now - active > settings.IDLE_SECONDS:
                logout(request)
                messages.info(request, "You were logged out after a time with no activity.")
            elif not active or (now - active > _NOTE_EVERY and "HX-Request" not in request.headers):
                request.session["active"] = now
        return self.get_response(request)
