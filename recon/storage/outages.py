"""Troubles that pass, and are no fault of the file or the check that met them."""

import errno
from collections.abc import Iterator

from django.db import InterfaceError, OperationalError

from recon.storage import disk

NOT_SPOOLED = "tieout.not_spooled"  # in a request's environment: there was no room for its body
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite knows only ENOSPC as a full disk, and not even that while it grows its shared memory.
_SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_SQLITE_DISK = ("SQLITE_IOERR", "SQLITE_CANTOPEN")
_SQLITE_AWAY = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_FULL", *_SQLITE_DISK)
_POSTGRES_NO_ROOM = "53100"
# By SQLSTATE: the connection, an ended session, a deadlock, resources, a lock, an operator, the system.
_POSTGRES_AWAY = ("08", "25P", "40", "53", "55P03", "57P", "58")
_NO_ROOM_WORDS = ("disk is full", "No space left on device", "Disk quota exceeded")


class Outage(OSError):
    """Its text is for the user, and whatever it interrupted can be tried again."""

    reason = ""

    def __init__(self) -> None:
        super().__init__(self.reason)
        self.strerror = self.reason


class NoRoom(Outage):
    reason = "the disk is full"


class StorageUnreachable(Outage):
    reason = "the file storage cannot be reached"


def outage_of(error: BaseException) -> Outage | None:
    """Libraries wrap a full disk in errors of their own, and a rollback can fail on top of it."""
    for cause in _causes(error):
        if isinstance(cause, Outage):
            return cause
        if _is_no_room(cause):
            return NoRoom()
    return None


def database_is_unreachable(error: BaseException | None) -> bool:
    """Not every OperationalError passes: a statement that is too large fails each time."""
    if not isinstance(error, OperationalError | InterfaceError):
        return False
    code = _code(error.__cause__)
    return not code or code.startswith((*_SQLITE_AWAY, *_POSTGRES_AWAY))


def _is_no_room(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    if isinstance(error, OperationalError) and any(words in str(error) for words in _NO_ROOM_WORDS):
        return True
    code = _code(error)
    return code in (*_SQLITE_NO_ROOM, _POSTGRES_NO_ROOM) or (code.startswith(_SQLITE_DISK) and disk.is_full())


def _code(error: BaseException | None) -> str:
    return getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
