"""Asks PostgreSQL to end a session that falls silent, which frees the session's locks.

A healthy process never falls silent, because a `Pulse` sends empty queries on its connection.

Relies on the internals of Django's database backends: it overrides `get_new_connection`, `init_connection_state`,
`wrap_database_errors` and `_close`, and subclasses `DatabaseErrorWrapper`. pyproject.toml caps Django for that reason.
"""

from functools import cached_property
from typing import Any

import psycopg
from django.conf import settings
from django.db import InternalError, OperationalError
from django.db.backends.postgresql import base
from django.db.utils import DatabaseErrorWrapper

from recon.storage.postgres.pulse import Pulse

# The timeouts are set after connecting, because a connection pooler refuses them as connection options. A value that
# DATABASE_URL, the role or the database has already set is kept.
_SET_SESSION_DEFAULTS = """
    SELECT set_config(name, wanted, false) FROM unnest(%s::text[], %s::text[]) AS ours (name, wanted)
    JOIN pg_settings USING (name) WHERE source NOT IN ('client', 'user', 'database', 'database user')
"""


class _ErrorWrapper(DatabaseErrorWrapper):
    def __exit__(self, *raised: Any) -> None:
        try:
            super().__exit__(*raised)
        except InternalError as error:
            # A worker that resumes after a freeze must see a lost connection. It would blame any other error on the
            # file that it was loading, which another worker may have stored since.
            if isinstance(error.__cause__, psycopg.errors.IdleInTransactionSessionTimeout):
                raise OperationalError(*error.args) from error.__cause__
            raise


class DatabaseWrapper(base.DatabaseWrapper):
    pulse: Pulse | None = None
    given_up = False

    @cached_property
    def wrap_database_errors(self) -> DatabaseErrorWrapper:
        return _ErrorWrapper(self)

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if self.given_up:
            raise psycopg.OperationalError("PostgreSQL is not answering")
        connection = super().get_new_connection(conn_params)
        self.pulse = Pulse(connection, settings.DATABASE_SILENCE_SECONDS / 4)
        return connection

    def init_connection_state(self) -> None:
        super().init_connection_state()
        seconds = settings.DATABASE_SILENCE_SECONDS
        timeouts = {
            # A host that has vanished stops answering TCP keepalives.
            "tcp_keepalives_idle": f"{seconds // 2}s",
            "tcp_keepalives_interval": f"{max(seconds // 6, 1)}s",
            "tcp_keepalives_count": "3",
            "tcp_user_timeout": f"{seconds}s",
            # The host of a frozen process still answers keepalives, but the process's pulse stops.
            "idle_in_transaction_session_timeout": f"{seconds}s",
            "idle_session_timeout": f"{seconds}s",
        }
        # This makes the server notice a lost client during a query too, such as one that waits for a lock.
        while_busy = {"client_connection_check_interval": f"{max(seconds // 6, 1)}s"}
        with self.wrap_database_errors:
            try:
                self._set_session_defaults(timeouts | while_busy)
            except psycopg.errors.InvalidParameterValue:  # not every server's operating system supports that check
                self._set_session_defaults(timeouts)

    def give_up(self) -> None:
        """Fail the running query, and every new connection until `given_up` is cleared. Any thread may call this."""
        self.given_up = True
        if self.pulse:
            self.pulse.cut()

    def _set_session_defaults(self, values: dict[str, str]) -> None:
        self.connection.execute(_SET_SESSION_DEFAULTS, [list(values), list(values.values())])

    def _close(self) -> None:
        if self.pulse:
            self.pulse.stop()
        super()._close()  # type: ignore[misc]
