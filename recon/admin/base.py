"""The two kinds of admin page: read-only records, and settings that are edited through actions."""

from typing import Any

from django.contrib import admin
from django.db import models, transaction
from django.http import HttpRequest

from recon.desk.settings.actions import editing


class ReadOnlyAdmin(admin.ModelAdmin[Any]):
    """Lists and shows records, and lets nobody add, change or delete them."""

    show_full_result_count = False

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_exclude(self, request: HttpRequest, obj: Any = None) -> list[str]:
        # A stored file has no URL for the admin site to link to. Tieout's own pages serve the files.
        files = [field.name for field in self.opts.fields if isinstance(field, models.FileField)]
        return [*files, *(self.exclude or ())]


class AuditedAdmin(admin.ModelAdmin[Any]):
    """Saves and deletes through the settings' actions, which recheck accounts and write the audit entry."""

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        if change:
            values = {name: getattr(obj, name) for name in form.fields}
            # The History page lists `changed_data`, and the action may change a field that the form did not.
            form.changed_data = editing.change_setting(request.user, obj, **values)
        else:
            editing.add_setting(request.user, obj)

    def delete_model(self, request: Any, obj: Any) -> None:
        editing.remove_setting(request.user, obj)

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: Any) -> None:
        for obj in queryset:
            self.delete_model(request, obj)
