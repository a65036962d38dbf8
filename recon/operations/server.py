"""The web server."""

import gc
import signal
from collections.abc import Callable

from django.conf import settings
from django.core.management.base import CommandError
from django.core.wsgi import get_wsgi_application
from django.urls import reverse

from recon.operations.http_server import listen
from recon.operations.supervisor import children


def serve(host: str, port: int, web_only: bool, greet: Callable[[str], None]) -> None:
    try:
        server = listen(get_wsgi_application(), host, port)
    except OSError as error:
        raise CommandError(f"cannot listen on {host}:{port} ({error.strerror}); choose another with --port") from error
    reverse("home")  # loads every view
    gc.freeze()  # or now and then a page waits 100 ms while Python searches all that code for cycles
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with children(*(() if web_only else ("worker", "beat"))):
        greet(settings.SITE_URL or f"http://{host}:{getattr(server, 'effective_port', port)}")
        server.run()  # returns on Ctrl-C
