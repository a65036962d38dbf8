"""The web server."""

import signal
from collections.abc import Callable

from django.conf import settings
from django.core.management.base import CommandError
from django.core.wsgi import get_wsgi_application
from waitress.server import create_server

from recon.operations.supervisor import children


def serve(host: str, port: int, web_only: bool, greet: Callable[[str], None]) -> None:
    try:
        server = create_server(
            get_wsgi_application(),
            host=host,
            port=port,
            threads=8,
            max_request_body_size=settings.MAX_FILE_BYTES + (1 << 20),
            clear_untrusted_proxy_headers=False,  # Django decides whether to believe them
            ident="Tieout",
        )
    except OSError as error:
        raise CommandError(f"cannot listen on {host}:{port} ({error.strerror}); choose another with --port") from error
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with children(*(() if web_only else ("worker", "beat"))):
        greet(settings.SITE_URL or f"http://{host}:{getattr(server, 'effective_port', port)}")
        server.run()  # returns on Ctrl-C
