"""SQLite has one writer at a time. These let a reader go on without its turn."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import OperationalError, connection, transaction


class Busy(Exception):
    """Someone else is writing."""


@contextmanager
def without_waiting(milliseconds: int = 0) -> Iterator[None]:
    """A write in this block raises `Busy` rather than queue for longer than that."""
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        (usual,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        cursor.execute(f"PRAGMA busy_timeout={milliseconds:d}")
    try:
        yield
    except OperationalError as error:
        if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
            raise Busy from error
        raise
    finally:
        connection.connection.execute(f"PRAGMA busy_timeout={usual:d}")  # Django bars queries in a failed transaction


def is_busy() -> bool:
    """Whether a write would now wait for more than a moment."""
    try:
        with without_waiting(500), transaction.atomic():
            return False
    except Busy:
        return True
