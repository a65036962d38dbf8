"""Checks what Tieout needs of its database: SQLite 3.33 or later, or the TEMP privilege on PostgreSQL.

Without this check, Tieout would start on an unsuitable database and then fail while storing breaks.
"""

import sqlite3
from typing import Any

from django.core import checks
from django.core.management.base import CommandError
from django.db import OperationalError, connection

_MIN_SQLITE_VERSION = (3, 33)  # for UPDATE … FROM


class Unreachable(CommandError):
    pass


def unmet() -> str:
    """Return a message that says what the database lacks and how to fix that, or an empty string."""
    if connection.vendor == "sqlite" and sqlite3.sqlite_version_info < _MIN_SQLITE_VERSION:
        found = ".".join(map(str, sqlite3.sqlite_version_info))
        return f"SQLite 3.33 or later is needed, and this Python has {found}. Use a newer one, or PostgreSQL."
    if connection.vendor != "postgresql":
        return ""
    try:
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT has_database_privilege(current_database(), 'TEMP'),"
                " quote_ident(current_database()), quote_ident(current_user)"
            )
            granted, database, user = cursor.fetchone()
    except OperationalError as error:
        raise Unreachable(f"PostgreSQL cannot be reached: {' '.join(str(error).split())}") from error
    return "" if granted else f"The TEMP privilege is needed. Run: GRANT TEMPORARY ON DATABASE {database} TO {user};"


def require() -> None:
    """Stop the command with an error if the database does not meet the requirements."""
    if problem := unmet():
        raise CommandError(problem)


def check(**_: Any) -> list[checks.CheckMessage]:
    """Report an unmet requirement as a Django system check, which `check`, `migrate` and other commands run."""
    try:
        problem = unmet()
    except Unreachable as error:
        return [checks.Warning(f"The TEMP privilege was not checked. {error}", id="recon.W001")]
    return [checks.Error(problem, id="recon.E001")] if problem else []
