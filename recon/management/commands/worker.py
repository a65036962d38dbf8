"""`tieout worker` runs one Celery worker, which loads uploads and reconciles accounts."""

from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand
from django.db import connection

from recon.celery import app
from recon.operations.supervisor import die_with_parent
from recon.storage import requirements


class Command(BaseCommand):
    help = "Run one Celery worker. For more, run this more than once, on any host."
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        die_with_parent()
        with suppress(requirements.Unreachable):  # start even if the database is down; the sweep retries the work
            requirements.require()
        connection.close()
        # One task at a time, with no fork: Polars has threads of its own, which a fork would not copy.
        app.worker_main(
            ["--quiet", "worker", "--pool=solo", "--without-mingle", "--without-gossip", "--without-heartbeat"]
        )
