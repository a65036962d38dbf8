"""Lets a request skip an optional write rather than wait for SQLite, which allows one writer at a time."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import OperationalError, connection, transaction


class Busy(Exception):
    """Another connection holds SQLite's write lock."""


@contextmanager
def without_waiting(milliseconds: int = 0) -> Iterator[None]:
    """Make a write in the block raise `Busy` after waiting `milliseconds` for the lock. Only SQLite is affected."""
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        (usual_timeout,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        cursor.execute(f"PRAGMA busy_timeout={milliseconds:d}")
    try:
        yield
    except OperationalError as error:
        if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
            raise Busy from error
        raise
    finally:
        # Use the raw connection, because Django refuses queries in a failed transaction.
        connection.connection.execute(f"PRAGMA busy_timeout={usual_timeout:d}")


def is_busy() -> bool:
    """Return whether a write would have to wait more than half a second for SQLite's write lock."""
    try:
        with without_waiting(500), transaction.atomic():
            return False
    except Busy:
        return True
