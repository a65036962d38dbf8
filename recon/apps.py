"""Tieout's Django application, which connects its signal handlers and system checks at start-up."""

from django.apps import AppConfig
from django.core import checks
from django.db.models.signals import post_migrate, post_save

from recon.storage import requirements


class ReconConfig(AppConfig):
    name = "recon"

    def ready(self) -> None:
        from recon.desk.breaks.leavers import user_saved  # imported late, as it needs the models to be loaded

        post_save.connect(user_saved, sender="recon.User")
        post_migrate.connect(_finish_upgrading, sender=self)
        checks.register(requirements.check)


def _finish_upgrading(plan: object = None, **_: object) -> None:
    from recon.reconcile.upgrade import after_migrating  # slow to import, and most commands never migrate

    after_migrating(plan)
