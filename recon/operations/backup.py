"""Backup and restore of the embedded database, with the stored files from whichever storage is set."""

import os
import shutil
import sqlite3
import tempfile
import time
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management.base import CommandError
from django.db import connection

from recon.storage import disk
from recon.storage.files import COMPRESSED, Lost, Missing, check_intact, open_stored, translating_errors
from recon.storage.locks import lock

_DATABASE, _FILES = "tieout.sqlite3", "files"
_BESIDE = ("layouts", "secret_key")
# Plain SQL on columns that every release has, since the database may not have been migrated yet.
_NAMED = """
    SELECT original, 'upload ' || id, checksum, size FROM recon_upload WHERE original != ''
    UNION ALL SELECT file, 'attachment ' || id, checksum, size FROM recon_attachment
    UNION ALL SELECT pack, 'evidence pack ' || id, pack_checksum, NULL FROM recon_signoff
"""


def _database() -> Path:
    if connection.vendor != "sqlite":
        raise CommandError("this is for the embedded database; with PostgreSQL use pg_dump, and copy the stored files")
    return Path(settings.DATABASES["default"]["NAME"])


def backup(target: Path, accept_lost: bool = False) -> list[str]:
    """Safe while Tieout runs. Files never change, so those copied after the database are all it names.

    A missing or damaged file does not cost the backup of the rest, but is an error unless accepted.
    Returns a line for each.
    """
    if not _database().exists():
        raise CommandError(f"there is no database in {settings.DATA_DIR}")
    if target.exists():
        raise CommandError(f"{target} exists; choose a new name")
    draft = target.with_name(f"{target.name}.part")
    try:
        lost = _write(draft)
        draft.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise CommandError(f"no backup was made: {error}") from error
    finally:
        draft.unlink(missing_ok=True)
    if lost and not accept_lost:
        said = f"{target} is written, but is not whole. If these files are gone for good, use --accept-lost."
        raise CommandError("\n".join([said, *lost]))
    disk.note_backup()
    return lost


def _write(draft: Path) -> list[str]:
    with lock("retention"), tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:
        snapshot = Path(scratch) / _DATABASE
        with closing(sqlite3.connect(_database())) as live, closing(sqlite3.connect(snapshot)) as copy:
            live.backup(copy)
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write(snapshot, _DATABASE)
                for top in (settings.DATA_DIR / name for name in _BESIDE):
                    for path in filter(Path.is_file, [top, *top.rglob("*")]):
                        archive.write(path, path.relative_to(settings.DATA_DIR))
                lost = []
                for name, whose, checksum, size in _named(snapshot):
                    if found := _lost(name, checksum, size):
                        lost.append(f"{whose}: {name} is {found.state}")
                    if not isinstance(found, Missing):  # some of a damaged file may yet be saved
                        _add(archive, name)
            file.flush()
            os.fsync(file.fileno())
    return lost


def _add(archive: zipfile.ZipFile, name: str) -> None:
    entry = zipfile.ZipInfo(f"{_FILES}/{name}", time.localtime()[:6])
    entry.compress_type = zipfile.ZIP_STORED if name.endswith(COMPRESSED) else zipfile.ZIP_DEFLATED
    with translating_errors(name):
        held = default_storage.open(name, "rb")
    with held, archive.open(entry, "w", force_zip64=True) as member:
        shutil.copyfileobj(held, member, 1 << 20)


def restore(source: Path) -> list[str]:
    """Only into a data folder with no database, so that a slip cannot destroy the live one.

    Returns a line for each file that is whole in neither the backup nor the storage.
    """
    if _database().exists():
        raise CommandError(f"{settings.DATA_DIR} has a database; restore into a new TIEOUT_DATA_DIR")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as folder:
        scratch = Path(folder)
        try:
            with zipfile.ZipFile(source) as archive:
                archive.getinfo(_DATABASE)
                archive.extractall(scratch)  # proves each member's checksum
            named = _named(scratch / _DATABASE)
        except (zipfile.BadZipFile, zlib.error, KeyError, sqlite3.DatabaseError) as error:
            raise CommandError(f"{source} is not a whole Tieout backup") from error
        lost = _restore_files(scratch / _FILES, named)
        for path in (scratch / name for name in _BESIDE):
            if path.is_dir():
                shutil.copytree(path, settings.DATA_DIR / path.name, dirs_exist_ok=True)
            elif path.exists():
                shutil.move(path, settings.DATA_DIR / path.name)
        # Last, and in one step even on another disk, so that an interrupted restore can be run again.
        Path(shutil.move(scratch / _DATABASE, f"{_database()}.part")).rename(_database())
    return lost


def _restore_files(folder: Path, named: list[tuple[str, str, str, int | None]]) -> list[str]:
    """The storage may have outlived the database. What it holds whole is left alone."""
    copies = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    lost = []
    for name, whose, checksum, size in named:
        found, copy = _lost(name, checksum, size), copies.pop(name, None)
        if found and copy:
            _put(name, copy)
            found = _lost(name, checksum, size)
        if found:
            lost.append(f"{whose}: {name} is {found.state}")
    for name, copy in copies.items():  # an earlier release backed up the whole folder
        if not default_storage.exists(name):
            _put(name, copy)
    return lost


def _put(name: str, copy: Path) -> None:
    with copy.open("rb") as file, translating_errors(name):
        default_storage.delete(name)
        saved = default_storage.save(name, File(file))
    if saved != name:
        raise CommandError(f"nothing was restored: the storage renamed {name} to {saved}")
    copy.unlink()  # or the disk would need room for every file twice


def _named(database: Path) -> list[tuple[str, str, str, int | None]]:
    """Each stored file's name, whose it is, its SHA-256 and its size."""
    with closing(sqlite3.connect(database)) as copy:
        migrated = copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'recon_upload'").fetchone()
        return copy.execute(_NAMED).fetchall() if migrated else []


def _lost(name: str, checksum: str, size: int | None) -> Lost | None:
    try:
        with open_stored(default_storage, name, checksum, size) as file:
            check_intact(file)
    except Lost as lost:
        return lost
    return None
