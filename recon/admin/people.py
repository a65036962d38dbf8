from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.forms import UserChangeForm
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from recon.admin.base import AuditedAdmin, ReadOnlyAdmin
from recon.desk.people.actions import sign_on, tokens
from recon.events import audit
from recon.models import ApiToken, Identity, LoginLink, Receipt, Role, User


class NewUserWithoutPassword(forms.ModelForm[User]):
    def save(self, commit: bool = True) -> User:
        self.instance.set_unusable_password()
        return super().save(commit)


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
        others = Identity.objects.filter(issuer=settings.OIDC_ISSUER, subject=subject).exclude(user=self.instance)
        if other := others.first():
            raise ValidationError(f"That is the subject of {other.user}.")
        return subject

    def clean(self) -> dict[str, Any] | None:
        others = User.objects.filter(role=Role.ADMINISTRATOR, is_active=True).exclude(pk=self.instance.pk)
        stays = self.cleaned_data.get("role") == Role.ADMINISTRATOR and self.cleaned_data.get("is_active")
        if not (stays or others.exists()):
            raise ValidationError("Tieout needs at least one active administrator.")
        return super().clean()


@admin.register(User)
class UserAdmin(AuditedAdmin, DjangoUserAdmin[User]):
    form = UserForm
    fieldsets = [(None, {"fields": ["username", "password", "role", "is_active", "first_name", "last_name", "email"]})]
    add_fieldsets = [(None, {"fields": ["username", "role", "email", "password1", "password2"]})]
    list_display = ["username", "role", "email", "is_active", "last_login"]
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

    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        if not settings.PASSWORDS:
            raise PermissionDenied("Passwords are turned off.")
        return super().user_change_password(request, id, form_url)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        joins = "subject" in form.changed_data and settings.OIDC_ISSUER
        form.changed_data = [name for name in form.changed_data if name != "subject"]
        super().save_model(request, obj, form, change)
        if "is_active" in form.changed_data:
            obj.identities.update(lost_groups=False)  # no group undoes what an administrator decided
        if joins:
            sign_on.join(request.user, obj, form.cleaned_data["subject"])

    def saved_fields(self, form: Any) -> list[str]:
        return [*form.changed_data, "is_staff", "is_superuser"]

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False  # their work must keep its name; make them inactive

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        if request.path.endswith("/password/"):
            audit.record(request.user, "password changed", f"user {obj}")
        return super().log_change(request, obj, message)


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
