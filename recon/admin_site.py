"""Django's admin site, with a status page and an index that lists settings apart from read-only records."""

from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.apps import SimpleAdminConfig
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import path


class Site(AdminSite):
    site_header = site_title = "Tieout administration"
    index_title = "Settings and records"
    index_template = "admin/tieout_index.html"

    def get_urls(self) -> list[Any]:
        from recon.admin import completeness, status  # imported here because admin_site loads before the models

        return [
            path("status/", self.admin_view(status.page), name="status"),
            path("status/send-again", self.admin_view(status.send_again), name="send_again"),
            path("reports-taken/", self.admin_view(completeness.taken), name="taken"),
            path("check-history/", self.admin_view(completeness.check_history), name="check_history"),
            *super().get_urls(),
        ]

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> TemplateResponse:
        from recon.admin.completeness import unchecked_until
        from recon.operations.backlog import failed_mail

        context = {"troubled_mail": failed_mail(), "unchecked_until": unchecked_until()}
        return super().index(request, context | (extra_context or {}))

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """Groups the index into Settings (editable), Records (read-only) and Logins (the pages of django-axes)."""
        apps = {app["app_label"]: app for app in super().get_app_list(request, app_label)}
        groups = []
        if tieout := apps.pop("recon", None):
            for name, editable in (("Settings", True), ("Records", False)):
                models = [model for model in tieout["models"] if model["perms"]["change"] == editable]
                groups.append(tieout | {"name": name, "app_label": f"recon-{name.lower()}", "models": models})
        return groups + [app | {"name": "Logins"} for app in apps.values()]


class Config(SimpleAdminConfig):
    """Leaves the admin's modules to be loaded with the URLs, so that commands start without importing them."""

    default_site = "recon.admin_site.Site"
