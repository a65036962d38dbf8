"""Logging in with no password: through the firm's provider, or by a link from the server."""

import logging
from hashlib import sha256
from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from recon.desk.access import Refused
from recon.desk.people.actions import login_links, sign_on
from recon.web.common import cookies

logger = logging.getLogger(__name__)
_BACKEND = "recon.web.backends.WithoutPassword"
_ATTEMPT_SECONDS = 600
_AWAY = "Your firm's sign-on service is not answering. Try again in a minute."
_UNPROVEN = "The answer from your firm's sign-on service could not be accepted. The reason is in the server's log."


@never_cache
@require_GET  # a link leads here: the content security policy lets no form end at another site
def begin(request: HttpRequest) -> HttpResponse:
    provider, then = _provider(), _safe_next(request)
    # The provider's own session would otherwise let in whoever next sits at this desk.
    ask_again = bool(cookies.read(request, cookies.LOGGED_OUT))
    try:
        attempt = provider.begin(_way_back(request), ask_again)
    except (provider.Away, provider.Unproven) as error:
        return _failed(request, error, then)
    response = HttpResponseRedirect(attempt["url"])
    held = {"nonce": attempt["nonce"], "code_verifier": attempt["code_verifier"], "next": then}
    cookies.keep(response, _cookie(attempt["state"]), held, _ATTEMPT_SECONDS, bound_to=attempt["state"])
    return response


@never_cache
@require_GET
def finish(request: Any) -> HttpResponse:
    provider, state = _provider(), request.GET.get("state", "")
    if not (held := cookies.read(request, _cookie(state), _ATTEMPT_SECONDS, bound_to=state)):
        why = "This sign-on has expired, was used already, or began in another browser."
        if "error" in request.GET:  # some providers leave the state off a refusal
            why = "Your firm's sign-on service did not let you in."
        return _not_in(request, why, 400, "")
    response = _finish(request, provider, held)
    cookies.drop(response, _cookie(state))
    return response


def _finish(request: Any, provider: Any, held: dict[str, str]) -> HttpResponse:
    if not (code := request.GET.get("code")):
        logger.warning("sign-on: the provider said %.200r", request.GET.get("error"))
        return _not_in(request, "Your firm's sign-on service did not let you in.", 403, held["next"])
    try:
        user = sign_on.admit(provider.finish(_way_back(request), code, held["nonce"], held["code_verifier"]))
    except (provider.Away, provider.Unproven) as error:
        return _failed(request, error, held["next"])
    except Refused as refusal:
        return _not_in(request, str(refusal), 403, held["next"])
    request.session.only_reading = False
    login(request, user, _BACKEND)
    response = HttpResponseRedirect(held["next"] or reverse("home"))
    cookies.drop(response, cookies.LOGGED_OUT)
    return response


@never_cache
def login_link(request: HttpRequest, key: str) -> HttpResponse:
    """Opening it only asks, so that a chat program's preview does not use it up."""
    if request.method == "POST" and (user := login_links.use(key)):
        login(request, user, _BACKEND)
        return redirect("home")
    holder = login_links.holder(key)
    return render(request, "people/link.html", {"holder": holder}, status=200 if holder else 404)


def _provider() -> Any:
    if not settings.OIDC_ISSUER:
        raise Http404
    from recon.web.people import provider

    return provider


def _cookie(state: str) -> str:
    """One for each attempt, since several tabs may be logging in."""
    return f"on_{sha256(state.encode(errors='replace')).hexdigest()[:12]}"


def _way_back(request: HttpRequest) -> str:
    path = reverse("signed_on")
    return settings.SITE_URL + path if settings.SITE_URL else request.build_absolute_uri(path)


def _safe_next(request: HttpRequest) -> str:
    asked = request.GET.get("next", "")
    fits = asked.startswith("/") and asked.isprintable() and len(asked) <= 2000  # in a cookie
    return asked if fits and url_has_allowed_host_and_scheme(asked, None) else ""


def _failed(request: HttpRequest, error: Exception, then: str) -> HttpResponse:
    logger.warning("sign-on through %s failed: %s", settings.OIDC_ISSUER, error)
    away = isinstance(error, _provider().Away)
    return _not_in(request, _AWAY if away else _UNPROVEN, 503 if away else 403, then)


def _not_in(request: HttpRequest, why: str, status: int, then: str) -> HttpResponse:
    return render(request, "people/not_in.html", {"why": why, "next": then}, status=status)
