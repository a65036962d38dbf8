"""The admin pages for users, and for their API tokens, sign-on identities, login links and receipts."""

from copy import copy
from functools import partial
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.forms import AdminPasswordChangeForm, UserChangeForm
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from recon.admin.base import ReadOnlyAdmin
from recon.desk.access import Refused
from recon.desk.people import guards
from recon.desk.people.actions import sign_on, tokens, users
from recon.models import ApiToken, Identity, LoginLink, Receipt, User


class NewUserWithoutPassword(forms.ModelForm[User]):
    """The form that adds a user when passwords are turned off."""


class _PasswordForm(AdminPasswordChangeForm):
    """Django's form for setting a user's password, saved through the action."""

    def __init__(self, administrator: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.administrator = administrator

    def save(self, commit: bool = True) -> User:
        password = self.cleaned_data["password1"] if self.cleaned_data["set_usable_password"] else None
        users.set_password(self.administrator, self.user, password)
        return self.user


class UserForm(UserChangeForm[User]):
    subject = forms.CharField(
        label="Sign-on subject",
        required=False,
        max_length=255,
        help_text="Who this is at the firm's provider. The audit trail shows the subject of anyone who was refused.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if identity := self.instance.identities.filter(issuer=settings.OIDC_ISSUER).first():
            self.initial["subject"] = identity.subject

    def clean_subject(self) -> str:
        subject: str = self.cleaned_data["subject"]
        try:
            guards.require_unused_subject(self.instance, subject)
        except Refused as refusal:
            raise ValidationError(str(refusal)) from None
        return subject

    def clean(self) -> dict[str, Any] | None:
        role, is_active = self.cleaned_data.get("role"), self.cleaned_data.get("is_active", False)
        try:
            guards.require_an_administrator_remains(self.instance, role, is_active)
        except Refused as refusal:
            raise ValidationError(str(refusal)) from None
        return super().clean()


@admin.register(User)
class UserAdmin(DjangoUserAdmin[User]):
    form = UserForm
    fieldsets = [(None, {"fields": ["username", "password", *users.CHANGEABLE_FIELDS[1:]]})]
    add_fieldsets = [(None, {"fields": ["username", "role", "email", "password1", "password2"]})]
    list_display = ["username", "role", "approval_limit", "email", "is_active", "last_login"]
    list_filter = ["role", "is_active"]
    filter_horizontal = ()

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        [(title, options)] = super().get_fieldsets(request, obj)
        names = [name for name in options["fields"] if settings.PASSWORDS or "password" not in name]
        return [(title, {"fields": [*names, "subject"] if obj and settings.OIDC_ISSUER else names})]

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        if obj is None and not settings.PASSWORDS:
            kwargs["form"] = NewUserWithoutPassword
        return super().get_form(request, obj, change=change, **kwargs)

    def user_change_password(self, request: Any, id: str, form_url: str = "") -> HttpResponse:
        guards.require_passwords()
        # Django does not tell the form who is asking. All requests share `self`, so a copy carries this request's form.
        page: Any = copy(self)
        page.change_password_form = partial(_PasswordForm, request.user)
        return DjangoUserAdmin.user_change_password(page, request, id, form_url)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        if not change:
            users.add_user(request.user, obj)
            return
        subject_changed = "subject" in form.changed_data and settings.OIDC_ISSUER
        values = {name: getattr(obj, name) for name in users.CHANGEABLE_FIELDS}
        form.changed_data = users.change_user(request.user, obj, **values)  # the History page lists `changed_data`
        if subject_changed:
            sign_on.join(request.user, obj, form.cleaned_data["subject"])

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False  # a user's past work must keep their name, so a user is made inactive instead


@admin.register(ApiToken)
class ApiTokenAdmin(ReadOnlyAdmin):
    list_display = ["name", "user", "created_at", "revoked_at"]
    list_filter = ["user"]
    search_fields = ["name", "user__username"]
    exclude = ["hashed"]
    actions = ["revoke"]

    @admin.action(description="Revoke the chosen tokens")
    def revoke(self, request: Any, chosen: QuerySet[ApiToken]) -> None:
        for token in chosen:
            tokens.revoke(request.user, token)


@admin.register(Identity)
class IdentityAdmin(ReadOnlyAdmin):
    list_display = ["user", "subject", "issuer", "joined_at", "lost_groups"]
    list_filter = ["issuer", "lost_groups"]
    search_fields = ["subject", "user__username"]


@admin.register(LoginLink)
class LoginLinkAdmin(ReadOnlyAdmin):
    list_display = ["id", "user", "expires_at", "used_at"]
    list_filter = ["used_at"]
    search_fields = ["user__username"]
    exclude = ["hashed"]


@admin.register(Receipt)
class ReceiptAdmin(ReadOnlyAdmin):
    list_display = ["path", "user", "created_at"]
    list_filter = ["user"]
    search_fields = ["path", "user__username"]
    exclude = ["key", "fingerprint"]
