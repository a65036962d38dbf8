"""What Tieout needs of its database. Without either, it would start and then fail while storing breaks."""

import sqlite3
from typing import Any

from django.core import checks
from django.core.management.base import CommandError
from django.db import OperationalError, connection

_LEAST_SQLITE = (3, 33)  # for UPDATE … FROM


class Unreachable(CommandError):
    pass


def unmet() -> str:
    """What is lacking and how to mend it, or nothing."""
    if connection.vendor == "sqlite" and sqlite3.sqlite_version_info < _LEAST_SQLITE:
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
    if lack := unmet():
        raise CommandError(lack)


def check(**_: Any) -> list[checks.CheckMessage]:
    """For `check`, `migrate` and the other commands that run Django's checks."""
    try:
        lack = unmet()
    except Unreachable as error:
        return [checks.Warning(f"The TEMP privilege was not checked. {error}", id="recon.W001")]
    return [checks.Error(lack, id="recon.E001")] if lack else []
