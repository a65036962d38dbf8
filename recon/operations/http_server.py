"""Waitress, with two changes: it hears out a request that it cannot keep, and it has lanes of threads."""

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
    sockets: dict[int, Any] = {}
    server = create_server(
        application,
        map=sockets,
        _dispatcher=ThreadPools(),
        connection_limit=1000,  # a change that waits its turn holds a connection
        asyncore_use_poll=True,
        host=host,
        port=port,
        max_request_body_size=sys.maxsize,  # `_Body` holds the limit
        clear_untrusted_proxy_headers=False,  # Django decides whether to believe them
        ident="Tieout",
    )
    for one in sockets.values():
        if isinstance(one, BaseWSGIServer):
            one.channel_class = _Channel
    return server


class _Body(OverflowableBuffer):
    """Counts what is over the limit or finds no room, and keeps none of it. Django then refuses the request.

    Hanging up on a proxy that is still sending would make it answer 502.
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
            with suppress(OSError):  # closing tries the write again
                self.close()
            self.buf, self.strbuf, self.no_room = None, b"", True


class _Parser(HTTPRequestParser):
    def parse_header(self, header_plus: bytes) -> None:
        super().parse_header(header_plus)
        if self.expect_continue and self.content_length > settings.MAX_REQUEST_BYTES:
            # This sender has asked first, and so need not send it at all.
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
