"""Django's admin site, with what an administrator sets listed apart from what is only kept."""

from typing import Any

from django.contrib.admin import AdminSite
from django.contrib.admin.apps import SimpleAdminConfig
from django.http import HttpRequest


class Site(AdminSite):
    site_header = site_title = "Tieout administration"
    index_title = "Settings and records"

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
