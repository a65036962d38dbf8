"""Backup and restore of the embedded default: SQLite and files in the data folder."""

import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

from django.conf import settings
from django.core.management.base import CommandError
from django.db import connection

from recon.db.locks import lock

_DATABASE = "tieout.sqlite3"
_BESIDE = ("files", "layouts", "secret_key")


def _database() -> Path:
    if connection.vendor != "sqlite":
        raise CommandError("this is for the embedded database; with PostgreSQL use pg_dump, and copy the stored files")
    return Path(settings.DATABASES["default"]["NAME"])


def backup(target: Path) -> None:
    """Safe while Tieout runs. Files never change, so those copied after the database are all it names."""
    if not _database().exists():
        raise CommandError(f"there is no database in {settings.DATA_DIR}")
    if target.exists():
        raise CommandError(f"{target} exists; choose a new name")
    draft = target.with_name(f"{target.name}.part")
    with lock("retention"), tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:
        snapshot = Path(scratch) / _DATABASE
        with closing(sqlite3.connect(_database())) as live, closing(sqlite3.connect(snapshot)) as copy:
            live.backup(copy)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.write(snapshot, _DATABASE)
            for top in (settings.DATA_DIR / name for name in _BESIDE):
                for path in filter(Path.is_file, [top, *top.rglob("*")]):
                    archive.write(path, path.relative_to(settings.DATA_DIR))
    draft.rename(target)


def restore(source: Path) -> None:
    """Only into a data folder with no database, so that a slip cannot destroy the live one."""
    if _database().exists():
        raise CommandError(f"{settings.DATA_DIR} has a database; restore into a new TIEOUT_DATA_DIR")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:
        try:
            with zipfile.ZipFile(source) as archive:
                archive.getinfo(_DATABASE)
                archive.extractall(scratch)  # proves each member's checksum
        except (zipfile.BadZipFile, zlib.error, KeyError) as error:
            raise CommandError(f"{source} is not a whole Tieout backup") from error
        for path in (Path(scratch) / name for name in _BESIDE):
            if path.is_dir():
                shutil.copytree(path, settings.DATA_DIR / path.name, dirs_exist_ok=True)
            elif path.exists():
                path.replace(settings.DATA_DIR / path.name)
        shutil.move(Path(scratch) / _DATABASE, _database())  # last, so that an interrupted restore can be run again
