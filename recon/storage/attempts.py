"""A strike is counted before the work, and given back if an outage, and not the work, was at fault."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection

from recon.storage.outages import NoRoom, database_is_unreachable, outage_of

# A database that is away or full cannot be told at once, so this process remembers.
_owed: list[Callable[[], object]] = []


@contextmanager
def uncounted_in_outage(give_back: Callable[[], object]) -> Iterator[None]:
    """Goes around the work, outside its transaction. The error is raised all the same."""
    try:
        yield
    except Exception as error:
        outage = outage_of(error)
        if outage or database_is_unreachable(error):
            _owed.append(give_back)
            with suppress(Error):
                if isinstance(outage, NoRoom):
                    _shrink_the_log()
            with suppress(Error):
                take_back_attempts()
        raise


def take_back_attempts() -> None:
    """Gives back what is owed. Call it before reading a count of strikes."""
    while _owed:
        _owed[0]()
        del _owed[0]


def _shrink_the_log() -> None:
    """SQLite's log keeps the room that an abandoned transaction took, which was all there was."""
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        with connection.cursor() as cursor:
            [patience] = cursor.execute("PRAGMA busy_timeout").fetchone()
            cursor.execute("PRAGMA busy_timeout=1000")  # it waits for readers, and writers wait for it
            try:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                cursor.execute(f"PRAGMA busy_timeout={patience:d}")
