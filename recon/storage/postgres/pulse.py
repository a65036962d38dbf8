"""Shows the server that a connection's process is alive, however long it computes between two queries."""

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
    def __init__(self, connection: psycopg.Connection[Any], seconds: float) -> None:
        self._connection = weakref.ref(connection)  # one that its thread has dropped must still close
        self._socket = socket.socket(fileno=os.dup(connection.fileno()))  # libpq may close its own at any time
        self._stopped, self._beating = threading.Event(), threading.Lock()
        weakref.finalize(connection, self._stopped.set)
        threading.Thread(target=self._run, args=[seconds], name="pulse", daemon=True).start()

    def cut(self) -> None:
        """Wakes whoever is waiting on the connection, with an error."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        """Returns once no beat is under way, since libpq must not be closed beneath one."""
        self._stopped.set()
        if not self._beating.acquire(timeout=1):
            self.cut()
            self._beating.acquire()
        self._beating.release()

    def _run(self, seconds: float) -> None:
        with self._socket:
            while not self._stopped.wait(seconds):
                with self._beating, suppress(psycopg.Error):  # its owner meets the same error at its next query
                    self._beat()

    def _beat(self) -> None:
        connection = self._connection()
        if connection is None or self._stopped.is_set() or not connection.lock.acquire(blocking=False):
            return
        try:
            if connection.pgconn.transaction_status in _BETWEEN_QUERIES:
                connection.pgconn.exec_(b"")
        finally:
            connection.lock.release()
