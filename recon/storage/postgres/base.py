"""Has the server end a session that falls silent, and so free its locks. A live one never falls silent."""

from functools import cached_property
from typing import Any

import psycopg
from django.conf import settings
from django.db import InternalError, OperationalError
from django.db.backends.postgresql import base
from django.db.utils import DatabaseErrorWrapper

from recon.storage.postgres.pulse import Pulse

# Set after connecting, as a pool refuses them in the address. What the address, the role or the database sets is kept.
_SET = """
    SELECT set_config(name, wanted, false) FROM unnest(%s::text[], %s::text[]) AS ours (name, wanted)
    JOIN pg_settings USING (name) WHERE source NOT IN ('client', 'user', 'database', 'database user')
"""


class _Errors(DatabaseErrorWrapper):
    def __exit__(self, *raised: Any) -> None:
        try:
            super().__exit__(*raised)
        except InternalError as error:
            # A thawed worker must see a lost connection, not a fault in the file that another has since stored.
            if isinstance(error.__cause__, psycopg.errors.IdleInTransactionSessionTimeout):
                raise OperationalError(*error.args) from error.__cause__
            raise


class DatabaseWrapper(base.DatabaseWrapper):
    pulse: Pulse | None = None
    given_up = False

    @cached_property
    def wrap_database_errors(self) -> DatabaseErrorWrapper:
        return _Errors(self)

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if self.given_up:
            raise psycopg.OperationalError("PostgreSQL is not answering")
        connection = super().get_new_connection(conn_params)
        self.pulse = Pulse(connection, settings.DATABASE_SILENCE_SECONDS / 4)
        return connection

    def init_connection_state(self) -> None:
        super().init_connection_state()
        seconds = settings.DATABASE_SILENCE_SECONDS
        wanted = {
            # A host that has vanished answers no probe.
            "tcp_keepalives_idle": f"{seconds // 2}s",
            "tcp_keepalives_interval": f"{max(seconds // 6, 1)}s",
            "tcp_keepalives_count": "3",
            "tcp_user_timeout": f"{seconds}s",
            # A frozen process's host does answer, but its pulse stops.
            "idle_in_transaction_session_timeout": f"{seconds}s",
            "idle_session_timeout": f"{seconds}s",
        }
        # So that a session which is waiting for a lock notices too.
        while_busy = {"client_connection_check_interval": f"{max(seconds // 6, 1)}s"}
        with self.wrap_database_errors:
            try:
                self._set(wanted | while_busy)
            except psycopg.errors.InvalidParameterValue:  # not every server's system can do that
                self._set(wanted)

    def give_up(self) -> None:
        """From any thread: fails the query under way, and each new connection until `given_up` is cleared."""
        self.given_up = True
        if self.pulse:
            self.pulse.cut()

    def _set(self, values: dict[str, str]) -> None:
        self.connection.execute(_SET, [list(values), list(values.values())])

    def _close(self) -> None:
        if self.pulse:
            self.pulse.stop()
        super()._close()  # type: ignore[misc]
