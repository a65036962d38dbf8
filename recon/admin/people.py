from typing import Any

from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as DjangoUserAdmin
from django.contrib.auth.forms import UserChangeForm
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest

from recon.admin.base import AuditedAdmin, ReadOnlyAdmin
from recon.models import ApiToken, Role, User
from recon.trail import audit
from recon.workflow import tokens


class UserForm(UserChangeForm[User]):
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
