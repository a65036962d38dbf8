"""Sessions stored in the database. A request that only reads never waits for the write lock to save its session."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.contrib.sessions.backends import db
from django.contrib.sessions.backends.base import UpdateError
from django.db import OperationalError

from recon.storage.sqlite_busy import Busy, without_waiting


class SessionStore(db.SessionStore):  # do not rename: the name is in the salt that signs stored sessions
    # `IdleTimeout` sets this for GET and HEAD requests, whose session writes can safely be lost. The time of the last
    # activity is in a cookie too. A session that should have been deleted, because it was idle or the password has
    # changed, is rejected again the next time it is used.
    only_reading = False

    def save(self, must_create: bool = False) -> None:
        with self._writing():
            super().save(must_create)

    def delete(self, session_key: str | None = None) -> None:
        with self._writing():
            super().delete(session_key)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if not self.only_reading:
            yield
            return
        with suppress(Busy, UpdateError, OperationalError), without_waiting():
            yield
