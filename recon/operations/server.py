"""Runs the web server for the `serve` command, with a worker and the scheduler as its child processes."""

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
    """Serve until Ctrl-C or SIGTERM. `greet` is called with the site's address once the server is listening."""
    try:
        server = listen(get_wsgi_application(), host, port)
    except OSError as error:
        raise CommandError(f"cannot listen on {host}:{port} ({error.strerror}); choose another with --port") from error
    reverse("home")  # imports every view, so that the freeze below covers them
    gc.freeze()  # otherwise a page sometimes waits 100 ms while the garbage collector scans all the imported code
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with children(*(() if web_only else ("worker", "beat"))):
        greet(settings.SITE_URL or f"http://{host}:{getattr(server, 'effective_port', port)}")
        server.run()  # returns on Ctrl-C
