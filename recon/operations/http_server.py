"""The waitress HTTP server, with two changes.

It reads to the end a request that is too large or finds the disk full, so that Django can answer with the reason. It
also serves requests from separate thread pools (see `thread_pools`).

Relies on waitress's internals, since waitress has no public hook for either change: the `map` and `_dispatcher`
arguments of `create_server`; `channel_class`, `parser_class` and `task_class`; `HTTPRequestParser.parse_header` and the
parser's attributes; `WSGITask.get_environment`; and `OverflowableBuffer`. pyproject.toml caps waitress for that reason.
"""

import sys
from contextlib import suppress
from typing import Any

from django.conf import settings
from waitress.buffers import OverflowableBuffer
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import BaseWSGIServer, create_server
from waitress.task import WSGITask

from recon.operations.thread_pools import ThreadPools
from recon.storage.outages import NOT_SPOOLED, outage_of


def listen(application: Any, host: str, port: int) -> Any:
    """Bind the address and return the server, which serves requests once its `run` is called."""
    sockets: dict[int, Any] = {}
    server = create_server(
        application,
        map=sockets,
        _dispatcher=ThreadPools(),
        connection_limit=1000,  # each request that waits for a thread keeps its connection open
        asyncore_use_poll=True,
        host=host,
        port=port,
        max_request_body_size=sys.maxsize,  # `_Body` enforces the limit instead
        clear_untrusted_proxy_headers=False,  # Django decides whether to trust these headers
        ident="Tieout",
    )
    for listener in sockets.values():
        if isinstance(listener, BaseWSGIServer):
            listener.channel_class = _Channel
    return server


class _Body(OverflowableBuffer):
    """A request's body. If it is over the size limit or the disk is full, its bytes are counted but not kept.

    Django then refuses the request. Closing the connection instead, while a proxy is still sending, would make the
    proxy answer 502.
    """

    def __init__(self, overflow: int, declared: int) -> None:
        super().__init__(overflow)
        self.declared, self.received, self.no_room = declared, 0, False

    def __len__(self) -> int:
        return self.received

    def append(self, data: bytes) -> None:
        self.received += len(data)
        if self.no_room or max(self.declared, self.received) > settings.MAX_REQUEST_BYTES:
            return
        try:
            super().append(data)
        except OSError as error:
            if not outage_of(error):
                raise
            with suppress(OSError):  # closing flushes the buffer, which fails again
                self.close()
            self.buf, self.strbuf, self.no_room = None, b"", True


class _Parser(HTTPRequestParser):
    def parse_header(self, header_plus: bytes) -> None:
        super().parse_header(header_plus)
        if self.expect_continue and self.content_length > settings.MAX_REQUEST_BYTES:
            # The client sent "Expect: 100-continue", so it can be refused before it sends the body.
            self.expect_continue, self.body_rcv = False, None
            self.headers = {**self.headers, "CONNECTION": "close"}
        elif self.body_rcv is not None:
            self.body_rcv.buf = _Body(self.adj.inbuf_overflow, self.content_length)


class _Task(WSGITask):
    request: Any

    def get_environment(self) -> Any:
        environment, body = super().get_environment(), self.request.body_rcv
        environment[NOT_SPOOLED] = body is not None and body.buf.no_room
        return environment


class _Channel(HTTPChannel):
    parser_class, task_class = _Parser, _Task
