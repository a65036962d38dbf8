"""Access control for pages. Every view declares the role that it needs, and `tests/web/test_roles.py` checks each."""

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
    """A request as a view under `needs_role` receives it. The class exists only for type checking."""

    user: User
    htmx: HtmxDetails


def needs_role(role: Role, *methods: str) -> Callable[[View], View]:
    """Limits a view to users with at least `role`, and to `methods` (by default, GET and HEAD).

    A view that changes anything must do so only on POST. If `recon.desk` refuses the action, the user is sent back to
    the previous page and told why.
    """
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
    """Wraps a view that previews a change by making it and rolling it back.

    The preview needs SQLite's only write lock. If another writer has the lock, the user gets a page that says Tieout is
    busy, instead of a long wait.
    """

    @wraps(view)
    def unless_busy(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.method == "GET" and is_busy():
            return needs_role(view.role)(render)(request, "common/busy.html")  # type: ignore[attr-defined]
        return view(request, *args, **kwargs)

    return unless_busy


def back(request: Request, otherwise: str = "home") -> HttpResponse:
    """Redirects to the form's `next` field or the referring page if that is on this site, or else to `otherwise`."""
    target = request.POST.get("next") or request.headers.get("Referer", "")
    return redirect(
        target if url_has_allowed_host_and_scheme(target, {request.get_host()}) and "/" in target else otherwise
    )
