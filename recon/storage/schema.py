"""Applies any pending migrations before a command uses the database."""

from pathlib import Path

from django.apps import apps
from django.core.management import call_command
from django.db import OperationalError, ProgrammingError, connection

from recon.storage import requirements
from recon.storage.locks import lock


def ensure_migrated() -> None:
    requirements.require()
    if _on_disk() - _applied():
        with lock("migrate"):
            if _on_disk() - _applied():  # another process may have done it while this one waited
                call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


def _on_disk() -> set[tuple[str, str]]:
    """List the migrations by their file names, because importing them all would slow the start of every command."""
    return {
        (app.label, path.stem)
        for app in apps.get_app_configs()
        for path in Path(app.path, "migrations").glob("[!_~.]*.py")
    }


def _applied() -> set[tuple[str, str]]:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT app, name FROM django_migrations")
            return set(cursor.fetchall())
    except (OperationalError, ProgrammingError):  # a new database has no such table
        return set()
