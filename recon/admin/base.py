from typing import Any

from django.contrib import admin
from django.db import models, transaction
from django.http import HttpRequest

from recon.events import audit


class ReadOnlyAdmin(admin.ModelAdmin[Any]):
    show_full_result_count = False

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_exclude(self, request: HttpRequest, obj: Any = None) -> list[str]:
        # Stored files have no address of their own; the pages serve them.
        files = [field.name for field in self.opts.fields if isinstance(field, models.FileField)]
        return [*files, *(self.exclude or ())]


class AuditedAdmin(admin.ModelAdmin[Any]):
    """Writes each change to the audit trail, with the values before and after."""

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        names = [name for name in (form.changed_data if change else form.fields) if "password" not in name]
        before = _values(type(obj)._default_manager.get(pk=obj.pk), names) if change else {}
        if change:
            obj.save(update_fields=self.saved_fields(form))  # a worker may be writing the row's other columns
        else:
            obj.save()
        if names:
            said = (
                f"{name}: {before[name]} → {now}" if change else f"{name}: {now}"
                for name, now in _values(obj, names).items()
            )
            self.changed(request, obj, "setting changed" if change else "setting added", "; ".join(said))

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        names = [field.name for field in self.opts.fields if not field.primary_key]
        self.changed(request, obj, "setting removed", "; ".join(f"{n}: {v}" for n, v in _values(obj, names).items()))
        obj.delete()

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: Any) -> None:
        for obj in queryset:
            self.delete_model(request, obj)

    def saved_fields(self, form: Any) -> list[str]:
        return list(form.changed_data)

    def changed(self, request: HttpRequest, obj: Any, action: str, detail: str) -> None:
        account = obj if self.opts.model_name == "account" else getattr(obj, "account", None)
        audit.record(request.user, action, f"{self.opts.verbose_name} {obj}", detail, account or "")


def _values(obj: Any, names: list[str]) -> dict[str, Any]:
    def shown(name: str) -> Any:
        display = getattr(obj, f"get_{name}_display", None)
        value = display() if display else getattr(obj, name)
        return "empty" if value in (None, "") else value

    return {name: shown(name) for name in names}
