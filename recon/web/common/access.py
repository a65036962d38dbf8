"""Every view says which role it needs. A test walks the URLs and holds each to it."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers
from django.utils.http import url_has_allowed_host_and_scheme
from django_htmx.http import HttpResponseClientRefresh
from django_htmx.middleware import HtmxDetails

from recon.desk.access import Refused, require
from recon.models import Role, User
from recon.storage.sqlite_busy import is_busy

View = Callable[..., HttpResponseBase]


class Request(HttpRequest):
    user: User
    htmx: HtmxDetails


def needs_role(role: Role, *methods: str) -> Callable[[View], View]:
    """A view that changes anything takes POST only. If the workflow refuses, the user is told why."""
    allowed = methods or ("GET", "HEAD")

    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not request.user.is_authenticated:
                return HttpResponseClientRefresh() if request.htmx else redirect_to_login(request.get_full_path())
            require(request.user, role)
            if request.method not in allowed:
                return HttpResponseNotAllowed(allowed)
            try:
                response = view(request, *args, **kwargs)
            except Refused as refusal:
                messages.error(request, str(refusal))
                response = back(request)
            add_never_cache_headers(response)
            return response

        guarded.role, guarded.methods = role, allowed  # type: ignore[attr-defined]
        return guarded

    return guard


def tries_a_change(view: View) -> View:
    """For a page that makes a change in order to show it, and rolls back. It says so rather than wait its turn."""

    @wraps(view)
    def unless_busy(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.method == "GET" and is_busy():
            return needs_role(view.role)(render)(request, "common/busy.html")  # type: ignore[attr-defined]
        return view(request, *args, **kwargs)

    return unless_busy


def back(request: Request, otherwise: str = "home") -> HttpResponse:
    target = request.POST.get("next") or request.headers.get("Referer", "")
    return redirect(
        target if url_has_allowed_host_and_scheme(target, {request.get_host()}) and "/" in target else otherwise
    )
