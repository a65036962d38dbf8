"""Logging in with a password, creating the first administrator, and a user's own password and API tokens."""

from typing import Any

from axes.models import AccessAttempt
from axes.signals import user_locked_out
from django.conf import settings
from django.contrib import admin, messages
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth.forms import BaseUserCreationForm, PasswordChangeForm
from django.contrib.auth.views import LoginView, redirect_to_login
from django.core.exceptions import PermissionDenied
from django.dispatch import receiver
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.people.actions import first_run, tokens, users
from recon.models import ApiToken, Role, User
from recon.storage.locks import lock
from recon.web.common import posts
from recon.web.common.access import Request, needs_role


class FirstAdministratorForm(BaseUserCreationForm[User]):
    class Meta:
        model = User
        fields = ["username"]


def log_in(request: HttpRequest) -> HttpResponse:
    if request.method not in ("GET", "HEAD"):
        _require_passwords_on()
    context = {
        "no_users": not User.objects.exists(),
        "passwords": settings.PASSWORDS,
        "sign_on": settings.OIDC_ISSUER and settings.OIDC_NAME,
    }
    view = LoginView.as_view(template_name="people/login.html", extra_context=context)
    return view(request)  # type: ignore[return-value]


def admin_login(request: HttpRequest) -> HttpResponse:
    """The admin site's login page offers only passwords, so with single sign-on on, Tieout's own is used instead."""
    if request.method not in ("GET", "HEAD"):
        _require_passwords_on()
    elif settings.OIDC_ISSUER:
        return redirect_to_login(request.GET.get("next", "/admin/")[:2000])
    return admin.site.login(request)


def admin_password(request: HttpRequest) -> HttpResponse:
    """Replaces the admin site's page for changing a password, which would leave no audit entry."""
    return profile(request) if request.method == "POST" else redirect("profile")  # type: ignore[return-value]


def set_up(request: HttpRequest, key: str) -> HttpResponse:
    """Creates the first administrator. The page opens only with the key in the link that the server printed."""
    if not first_run.is_open(key):
        raise Http404("Tieout is already set up, or this link is not the one that it printed.")
    form = FirstAdministratorForm(request.POST or None)
    if form.is_valid():
        with lock("first-run"):
            if first_run.is_open(key):  # check again under the lock, in case the form was sent twice at once
                user = first_run.make_first_administrator(form.save(commit=False))
                login(request, user, "django.contrib.auth.backends.ModelBackend")
        return redirect("home")
    return render(request, "people/setup.html", {"form": form})


@needs_role(Role.VIEWER, "GET", "POST")
def profile(request: Request) -> HttpResponse:
    if request.method == "POST":
        _require_passwords_on()
    form = PasswordChangeForm(request.user, request.POST or None)
    if form.is_valid():
        users.set_password(request.user, request.user, form.cleaned_data["new_password1"])
        update_session_auth_hash(request, request.user)
        messages.success(request, "Your password is changed.")
        return redirect("profile")
    return _render_profile(request, form)


@needs_role(Role.VIEWER, "POST")
def issue_token(request: Request) -> HttpResponse:
    name = posts.TokenName.read(request)["name"]
    # The token is shown only in this response. Passing it through a message or the session would store it.
    return _render_profile(request, PasswordChangeForm(request.user), tokens.issue(request.user, name))


@needs_role(Role.VIEWER, "POST")
def revoke_token(request: Request, pk: int) -> HttpResponse:
    tokens.revoke(request.user, get_object_or_404(ApiToken, pk=pk, user=request.user))
    return redirect("profile")


def _render_profile(request: Request, form: PasswordChangeForm, secret: str = "") -> HttpResponse:
    form.fields["old_password"].widget.attrs.pop("autofocus", None)
    active_tokens = request.user.tokens.filter(revoked_at=None).order_by("id")
    context = {"form": form, "tokens": active_tokens, "secret": secret, "passwords": settings.PASSWORDS}
    return render(request, "people/profile.html", context)


def _require_passwords_on() -> None:
    if not settings.PASSWORDS:
        raise PermissionDenied("Passwords are turned off.")


@receiver(user_locked_out)
def _restart_lockout_period(request: Any, username: str, **_: Any) -> None:
    """Makes a lockout last its full time from the failure that caused it.

    django-axes keeps a row of failures for each browser, and would unlock the username when the oldest row expired.
    """
    if getattr(request, "axes_failures_since_start", None):  # not set for a login refused during the lockout
        AccessAttempt.objects.filter(username=username).update(attempt_time=request.axes_attempt_time)
