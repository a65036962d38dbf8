"""Django's admin site, with what an administrator sets listed apart from what is only kept."""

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
        from recon.admin import status  # this module loads before the models

        return [
            path("status/", self.admin_view(status.page), name="status"),
            path("status/send-again", self.admin_view(status.send_again), name="send_again"),
            *super().get_urls(),
        ]

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> TemplateResponse:
        from recon.operations.backlog import failed_mail

        return super().index(request, {"troubled_mail": failed_mail(), **(extra_context or {})})

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        apps = {app["app_label"]: app for app in super().get_app_list(request, app_label)}
        groups = []
        if own := apps.pop("recon", None):
            for name, editable in (("Settings", True), ("Records", False)):
                models = [model for model in own["models"] if model["perms"]["change"] == editable]
                groups.append(own | {"name": name, "app_label": f"recon-{name.lower()}", "models": models})
        return groups + [app | {"name": "Logins"} for app in apps.values()]


class Config(SimpleAdminConfig):
    """The admin's modules load with the URLs, so commands start without them."""

    default_site = "recon.admin_site.Site"
