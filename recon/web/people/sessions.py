"""Sessions in the database, which a page that is only read never waits to write."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.contrib.sessions.backends import db
from django.contrib.sessions.backends.base import UpdateError
from django.db import OperationalError

from recon.storage.sqlite_busy import Busy, without_waiting


class SessionStore(db.SessionStore):  # the class's name is part of what signs stored sessions
    # While only reading, nothing that is written matters. The time of activity is in a cookie too, and a session
    # that is dropped as idle, or for its old password, would be dropped again if it came back.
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
