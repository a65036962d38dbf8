"""`tieout beat` runs the scheduler, which queues the periodic tasks."""

from typing import Any

from django.core.management.base import BaseCommand

from recon.celery import app
from recon.operations.supervisor import die_with_parent


class Command(BaseCommand):
    help = "Run Celery beat: the sweep for unfinished work, the inbox, deadlines and digests."
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        die_with_parent()
        # The schedule is two fixed intervals, so use the in-memory scheduler, which keeps no state file.
        app.start(["--quiet", "beat", "--scheduler=celery.beat:Scheduler"])
