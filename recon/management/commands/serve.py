"""`tieout serve` runs the web server, a worker and the scheduler."""

from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand

from recon.desk.people.actions import first_run
from recon.models import User
from recon.operations.server import serve
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Migrate, then run the web server, a worker and the scheduler. Ctrl-C stops them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
        parser.add_argument("--web-only", action="store_true", help="when workers and the scheduler run apart")

    def handle(self, *args: Any, host: str, port: int, web_only: bool, **options: Any) -> None:
        self.prepare()
        serve(host, port, web_only, self._greet)

    def prepare(self) -> None:
        """Get the database ready before the server starts. The demo extends this to load its data."""
        ensure_migrated()

    def logins(self, address: str) -> list[str]:
        """Return the lines of the greeting that say how to log in."""
        if User.objects.exists() or not settings.PASSWORDS:
            return []
        return [f"Choose the first administrator's password at {address}/setup/{first_run.key()}/"]

    def _greet(self, address: str) -> None:
        lines = [
            f"Tieout is at {address}/",
            *self.logins(address),
            f"Its data is in {settings.DATA_DIR}. Ctrl-C stops it.",
        ]
        self.stdout.write("\n" + "\n".join(lines) + "\n\n")
        self.stdout.flush()
