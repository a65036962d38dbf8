"""`tieout login_link` prints a single-use link that logs a user in."""

from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.urls import reverse

from recon.desk.access import Refused, storable
from recon.desk.people.actions import login_links
from recon.storage.schema import ensure_migrated


class Command(BaseCommand):
    help = "Print a link that logs a user in once, with no password and no provider."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", metavar="NAME", help="the user to log in as")
        parser.add_argument(
            "--administrator", action="store_true", help="first make them an active administrator, new if need be"
        )
        parser.add_argument("--port", type=int, default=8000, help="the server's, if TIEOUT_URL is not set")

    def handle(self, *args: Any, name: str, administrator: bool, port: int, **options: Any) -> None:
        if not storable(name):
            raise CommandError("that name is not text")
        ensure_migrated()
        try:
            key = login_links.issue(name, administrator)
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stdout.write(f"This logs {name} in once, within {login_links.MINUTES} minutes:")
        self.stdout.write((settings.SITE_URL or f"http://127.0.0.1:{port}") + reverse("login_link", args=[key]))
