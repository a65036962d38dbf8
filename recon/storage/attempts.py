"""Takes back the attempts that failed because of an outage.

An attempt to load an upload or reconcile an account is counted before the work, because a killed worker cannot count
afterwards. Work that uses up its attempts is marked as failed, so an attempt that an outage ended must not count.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection

from recon.storage.outages import DiskFull, database_is_unreachable, outage_of

# A database that is unreachable or full cannot be updated at once, so this process keeps the updates until it can.
_pending_take_backs: list[Callable[[], object]] = []


@contextmanager
def uncounted_in_outage(give_back: Callable[[], object]) -> Iterator[None]:
    """Call `give_back`, at once or later, if an outage ends the block. The error is still raised.

    Use this outside the work's transaction, so that the rollback does not undo `give_back`.
    """
    try:
        yield
    except Exception as error:
        outage = outage_of(error)
        if outage or database_is_unreachable(error):
            _pending_take_backs.append(give_back)
            with suppress(Error):
                if isinstance(outage, DiskFull):
                    _truncate_sqlite_log()
            with suppress(Error):
                take_back_attempts()
        raise


def take_back_attempts() -> None:
    """Take back the attempts that were counted during an outage. Call this before reading a count of attempts."""
    while _pending_take_backs:
        _pending_take_backs[0]()
        del _pending_take_backs[0]


def _truncate_sqlite_log() -> None:
    """Free the disk space that a rolled-back transaction still takes up in SQLite's write-ahead log."""
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        with connection.cursor() as cursor:
            [usual_timeout] = cursor.execute("PRAGMA busy_timeout").fetchone()
            # The checkpoint waits for readers and blocks writers while it does, so keep its wait short.
            cursor.execute("PRAGMA busy_timeout=1000")
            try:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                cursor.execute(f"PRAGMA busy_timeout={usual_timeout:d}")
