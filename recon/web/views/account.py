"""Logging in, the first administrator, and a user's own password and tokens."""

from django.contrib import messages
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth.forms import BaseUserCreationForm, PasswordChangeForm
from django.contrib.auth.views import LoginView
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.models import ApiToken, Role, User
from recon.trail import audit
from recon.web import posts
from recon.web.access import Request, needs
from recon.workflow import first_run, tokens


class FirstAdministratorForm(BaseUserCreationForm[User]):
    class Meta:
        model = User
        fields = ["username"]


def log_in(request: HttpRequest) -> HttpResponse:
    view = LoginView.as_view(template_name="account/login.html", extra_context={"no_users": not User.objects.exists()})
    return view(request)  # type: ignore[return-value]


def set_up(request: HttpRequest, key: str) -> HttpResponse:
    if not first_run.is_open(key):
        raise Http404("Tieout is already set up, or this link is not the one that it printed.")
    form = FirstAdministratorForm(request.POST or None)
    if form.is_valid():
        login(
            request,
            first_run.make_first_administrator(form.save(commit=False)),
            "django.contrib.auth.backends.ModelBackend",
        )
        return redirect("home")
    return render(request, "account/setup.html", {"form": form})


@needs(Role.VIEWER, "GET", "POST")
def profile(request: Request) -> HttpResponse:
    form = PasswordChangeForm(request.user, request.POST or None)
    if form.is_valid():
        update_session_auth_hash(request, form.save())
        audit.record(request.user, "password changed", f"user {request.user}")
        messages.success(request, "Your password is changed.")
        return redirect("profile")
    return _profile(request, form)


def _profile(request: Request, form: PasswordChangeForm, secret: str = "") -> HttpResponse:
    form.fields["old_password"].widget.attrs.pop("autofocus", None)
    held = request.user.tokens.filter(revoked_at=None).order_by("id")
    return render(request, "account/profile.html", {"form": form, "tokens": held, "secret": secret})


@needs(Role.VIEWER, "POST")
def issue_token(request: Request) -> HttpResponse:
    name = posts.TokenName.read(request)["name"]
    # Shown in this response alone: a message or the session would store it.
    return _profile(request, PasswordChangeForm(request.user), tokens.issue(request.user, name))


@needs(Role.VIEWER, "POST")
def revoke_token(request: Request, pk: int) -> HttpResponse:
    tokens.revoke(request.user, get_object_or_404(ApiToken, pk=pk, user=request.user))
    return redirect("profile")
