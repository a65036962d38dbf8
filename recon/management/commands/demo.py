"""`tieout demo` serves a simulated week from a data folder of its own."""

import logging

from django.conf import settings
from django.core.management.base import CommandError

from recon.management.commands import serve
from recon.models import User
from recon.operations.demo import LOGINS, PASSWORD, load_demo


class Command(serve.Command):
    help = "Serve a simulated week, from the folder `demo` within the data folder."

    def prepare(self) -> None:
        if not settings.DEMO:
            raise CommandError("start the demo as `tieout demo`, which gives it a data folder of its own")
        super().prepare()
        if not User.objects.exists():
            logging.getLogger("recon").setLevel(logging.WARNING)
            load_demo()

    def logins(self, address: str) -> list[str]:
        return [f"Log in as {', '.join(LOGINS)}. Each has the password {PASSWORD}"]
