"""Keeps a PostgreSQL session from timing out while its process is alive but computing between two queries.

Relies on psycopg's internals, so pyproject.toml caps psycopg: `Connection.lock`, and the undocumented `exec_` method of
`Connection.pgconn`. The public `Connection.execute` would wait behind a running query, and could begin a transaction
that the connection's owner did not ask for.
"""

import os
import socket
import threading
import weakref
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

_BETWEEN_QUERIES = (TransactionStatus.IDLE, TransactionStatus.INTRANS, TransactionStatus.INERROR)


class Pulse:
    """A thread that sends an empty query (a beat) every `seconds`, unless the connection is in use."""

    def __init__(self, connection: psycopg.Connection[Any], seconds: float) -> None:
        self._connection = weakref.ref(connection)  # weak, so that a connection that nobody uses still closes
        self._socket = socket.socket(fileno=os.dup(connection.fileno()))  # a duplicate, as libpq may close its own
        self._stopped, self._beating = threading.Event(), threading.Lock()
        weakref.finalize(connection, self._stopped.set)
        threading.Thread(target=self._run, args=[seconds], name="pulse", daemon=True).start()

    def cut(self) -> None:
        """Shut the socket down, so that any thread that is waiting on the connection gets an error."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        """Stop the pulse and wait for any beat to end, because the connection must not be closed during a beat."""
        self._stopped.set()
        if not self._beating.acquire(timeout=1):
            self.cut()
            self._beating.acquire()
        self._beating.release()

    def _run(self, seconds: float) -> None:
        with self._socket:
            while not self._stopped.wait(seconds):
                # The connection's owner meets the same error at its next query, and handles it there.
                with self._beating, suppress(psycopg.Error):
                    self._beat()

    def _beat(self) -> None:
        connection = self._connection()
        if connection is None or self._stopped.is_set() or not connection.lock.acquire(blocking=False):
            return
        try:
            if connection.info.transaction_status in _BETWEEN_QUERIES:
                connection.pgconn.exec_(b"")
        finally:
            connection.lock.release()
