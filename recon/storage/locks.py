"""Named locks between processes: advisory locks on PostgreSQL, and file locks on SQLite.

A lock is released when its process dies, so a killed worker blocks nothing and no timeout is needed.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import Error, connection
from filelock import FileLock, Timeout


@contextmanager
def lock(name: str, wait: bool = True) -> Iterator[bool]:
    """Hold the named lock for the block. Yields False if `wait` is off and someone else has the lock."""
    with (_advisory_lock if connection.vendor == "postgresql" else _file_lock)(name, wait) as acquired:
        yield acquired


@contextmanager
def _advisory_lock(name: str, wait: bool) -> Iterator[bool]:
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
    with connection.cursor() as cursor:
        cursor.execute("SELECT true, pg_advisory_lock(%s)" if wait else "SELECT pg_try_advisory_lock(%s)", [key])
        acquired = cursor.fetchone()[0]
    try:
        yield acquired
    finally:
        if acquired:
            with suppress(Error), connection.cursor() as cursor:  # a lost connection has already released the lock
                cursor.execute("SELECT pg_advisory_unlock(%s)", [key])


@contextmanager
def _file_lock(name: str, wait: bool) -> Iterator[bool]:
    file = FileLock(settings.DATA_DIR / "run" / "locks" / name, mode=0o600)
    try:
        file.acquire(blocking=wait)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        file.release()
