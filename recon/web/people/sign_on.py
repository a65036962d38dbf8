"""Logging in without a password: by single sign-on at the firm's provider, or by a link made on the server."""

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
_UNREACHABLE = "Your firm's sign-on service is not answering. Try again in a minute."
_UNPROVEN = "The answer from your firm's sign-on service could not be accepted. The reason is in the server's log."


@never_cache
@require_GET  # reached by a link, since the content security policy stops a form from redirecting to another site
def begin(request: HttpRequest) -> HttpResponse:
    """Sends the user to the provider, and keeps this attempt's secrets in a signed cookie."""
    provider, next_path = _provider(), _safe_next(request)
    # After a logout, the provider must ask again, or its own session would admit the next person at this browser.
    ask_again = bool(cookies.read(request, cookies.LOGGED_OUT))
    try:
        attempt = provider.begin(_redirect_uri(request), ask_again)
    except (provider.ProviderUnreachable, provider.Unproven) as error:
        return _failed(request, error, next_path)
    response = HttpResponseRedirect(attempt["url"])
    remembered = {"nonce": attempt["nonce"], "code_verifier": attempt["code_verifier"], "next": next_path}
    cookies.keep(response, _cookie_name(attempt["state"]), remembered, _ATTEMPT_SECONDS, bound_to=attempt["state"])
    return response


@never_cache
@require_GET
def finish(request: Any) -> HttpResponse:
    """Logs in the user whom the provider has sent back."""
    provider, state = _provider(), request.GET.get("state", "")
    if not (attempt := cookies.read(request, _cookie_name(state), _ATTEMPT_SECONDS, bound_to=state)):
        why = "This sign-on has expired, was used already, or began in another browser."
        if "error" in request.GET:  # some providers leave the state off a refusal
            why = "Your firm's sign-on service did not let you in."
        return _refusal_page(request, why, 400, "")
    response = _finish(request, provider, attempt)
    cookies.drop(response, _cookie_name(state))
    return response


@never_cache
def login_link(request: HttpRequest, key: str) -> HttpResponse:
    """A GET only asks for confirmation, so that a chat program's link preview does not use up the link."""
    if request.method == "POST" and (user := login_links.use(key)):
        login(request, user, _BACKEND)
        return redirect("home")
    holder = login_links.holder(key)
    return render(request, "people/link.html", {"holder": holder}, status=200 if holder else 404)


def _finish(request: Any, provider: Any, attempt: dict[str, str]) -> HttpResponse:
    if not (code := request.GET.get("code")):
        logger.warning("sign-on: the provider said %.200r", request.GET.get("error"))
        return _refusal_page(request, "Your firm's sign-on service did not let you in.", 403, attempt["next"])
    try:
        user = sign_on.admit(provider.finish(_redirect_uri(request), code, attempt["nonce"], attempt["code_verifier"]))
    except (provider.ProviderUnreachable, provider.Unproven) as error:
        return _failed(request, error, attempt["next"])
    except Refused as refusal:
        return _refusal_page(request, str(refusal), 403, attempt["next"])
    request.session.only_reading = False
    login(request, user, _BACKEND)
    response = HttpResponseRedirect(attempt["next"] or reverse("home"))
    cookies.drop(response, cookies.LOGGED_OUT)
    return response


def _provider() -> Any:
    """Imports the `provider` module on first use, since it is slow to load. Answers 404 if single sign-on is off."""
    if not settings.OIDC_ISSUER:
        raise Http404
    from recon.web.people import provider

    return provider


def _cookie_name(state: str) -> str:
    """Each attempt has its own cookie, since several tabs may be logging in at once."""
    return f"on_{sha256(state.encode(errors='replace')).hexdigest()[:12]}"


def _redirect_uri(request: HttpRequest) -> str:
    path = reverse("signed_on")
    return settings.SITE_URL + path if settings.SITE_URL else request.build_absolute_uri(path)


def _safe_next(request: HttpRequest) -> str:
    path = request.GET.get("next", "")
    fits = path.startswith("/") and path.isprintable() and len(path) <= 2000  # it must fit in a cookie
    return path if fits and url_has_allowed_host_and_scheme(path, None) else ""


def _failed(request: HttpRequest, error: Exception, next_path: str) -> HttpResponse:
    logger.warning("sign-on through %s failed: %s", settings.OIDC_ISSUER, error)
    unreachable = isinstance(error, _provider().ProviderUnreachable)
    return _refusal_page(request, _UNREACHABLE if unreachable else _UNPROVEN, 503 if unreachable else 403, next_path)


def _refusal_page(request: HttpRequest, why: str, status: int, next_path: str) -> HttpResponse:
    return render(request, "people/not_in.html", {"why": why, "next": next_path}, status=status)
