"""Recognises outages: a full disk, or a file storage or database that cannot be reached.

An outage is temporary, and is not the fault of the file or the check that it interrupted.
"""

import errno
from collections.abc import Iterator

from django.db import InterfaceError, OperationalError

from recon.storage import disk

NOT_SPOOLED = "tieout.not_spooled"  # a WSGI environment key: true if the disk had no room for the request's body
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite reports SQLITE_FULL only for ENOSPC. A quota, or a full disk while it grows its shared memory, is an I/O error.
_SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_SQLITE_DISK = ("SQLITE_IOERR", "SQLITE_CANTOPEN")
_SQLITE_UNREACHABLE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_FULL", *_SQLITE_DISK)
_POSTGRES_NO_ROOM = "53100"
# SQLSTATE prefixes, in order: a failed connection, an ended session, a deadlock or other rollback, a lack of resources,
# a lock that is not available, an operator's intervention, and a system error.
_POSTGRES_UNREACHABLE = ("08", "25P", "40", "53", "55P03", "57P", "58")
_NO_ROOM_WORDS = ("disk is full", "No space left on device", "Disk quota exceeded")


class Outage(OSError):
    """A temporary failure, after which the interrupted work can be tried again. The message is shown to users."""

    reason = ""

    def __init__(self) -> None:
        super().__init__(self.reason)
        self.strerror = self.reason


class DiskFull(Outage):
    reason = "the disk is full"


class StorageUnreachable(Outage):
    reason = "the file storage cannot be reached"


def outage_of(error: BaseException) -> Outage | None:
    """Return the outage that caused `error`, or None.

    The whole chain of causes is searched, because libraries wrap a full disk in errors of their own, and a rollback can
    fail on top of the first error.
    """
    for cause in _causes(error):
        if isinstance(cause, Outage):
            return cause
        if _is_no_room(cause):
            return DiskFull()
    return None


def database_is_unreachable(error: BaseException | None) -> bool:
    """Return whether `error` is a database failure that is likely to be temporary.

    Not every OperationalError is temporary: a statement that is too large fails each time.
    """
    if not isinstance(error, OperationalError | InterfaceError):
        return False
    code = _database_error_code(error.__cause__)
    return not code or code.startswith((*_SQLITE_UNREACHABLE, *_POSTGRES_UNREACHABLE))


def _is_no_room(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    if isinstance(error, OperationalError) and any(words in str(error) for words in _NO_ROOM_WORDS):
        return True
    code = _database_error_code(error)
    return code in (*_SQLITE_NO_ROOM, _POSTGRES_NO_ROOM) or (code.startswith(_SQLITE_DISK) and disk.is_full())


def _database_error_code(error: BaseException | None) -> str:
    return getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
