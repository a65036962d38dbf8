"""Backs up and restores the embedded SQLite database, together with the stored files, wherever those are kept."""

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
_OTHER_PATHS = ("layouts", "secret_key")  # in the data folder
# Plain SQL on columns that every release has, since the database may not have been migrated yet.
_STORED_FILES_SQL = """
    SELECT original, 'upload ' || id, checksum, size FROM recon_upload WHERE original != ''
    UNION ALL SELECT file, 'attachment ' || id, checksum, size FROM recon_attachment
    UNION ALL SELECT pack, 'evidence pack ' || id, pack_checksum, NULL FROM recon_signoff
"""


def _database_path() -> Path:
    if connection.vendor != "sqlite":
        raise CommandError("this is for the embedded database; with PostgreSQL use pg_dump, and copy the stored files")
    return Path(settings.DATABASES["default"]["NAME"])


def backup(target: Path, accept_lost: bool = False) -> list[str]:
    """Write a backup to `target`, and return a line for each stored file that is missing or damaged.

    This is safe while Tieout runs: the database is copied first, and the stored files that the copy names never change.
    A missing or damaged file does not stop the backup from being written, but is then an error unless `accept_lost`.
    """
    if not _database_path().exists():
        raise CommandError(f"there is no database in {settings.DATA_DIR}")
    if target.exists():
        raise CommandError(f"{target} exists; choose a new name")
    draft = target.with_name(f"{target.name}.part")
    try:
        lost = _write_archive(draft)
        draft.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise CommandError(f"no backup was made: {error}") from error
    finally:
        draft.unlink(missing_ok=True)
    if lost and not accept_lost:
        message = f"{target} is written, but is not whole. If these files are gone for good, use --accept-lost."
        raise CommandError("\n".join([message, *lost]))
    disk.note_backup()
    return lost


def _write_archive(draft: Path) -> list[str]:
    with lock("retention"), tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as scratch:
        snapshot = Path(scratch) / _DATABASE
        with closing(sqlite3.connect(_database_path())) as live, closing(sqlite3.connect(snapshot)) as copy:
            live.backup(copy)
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.write(snapshot, _DATABASE)
                for top in (settings.DATA_DIR / name for name in _OTHER_PATHS):
                    for path in filter(Path.is_file, [top, *top.rglob("*")]):
                        archive.write(path, path.relative_to(settings.DATA_DIR))
                lost = []
                for name, owner, checksum, size in _stored_files(snapshot):
                    if loss := _loss_of(name, checksum, size):
                        lost.append(f"{owner}: {name} is {loss.state}")
                    if not isinstance(loss, Missing):  # part of a damaged file may still be recoverable
                        _add_stored_file(archive, name)
            file.flush()
            os.fsync(file.fileno())
    return lost


def _add_stored_file(archive: zipfile.ZipFile, name: str) -> None:
    entry = zipfile.ZipInfo(f"{_FILES}/{name}", time.localtime()[:6])
    entry.compress_type = zipfile.ZIP_STORED if name.endswith(COMPRESSED) else zipfile.ZIP_DEFLATED
    with translating_errors(name):
        stored = default_storage.open(name, "rb")
    with stored, archive.open(entry, "w", force_zip64=True) as member:
        shutil.copyfileobj(stored, member, 1 << 20)


def restore(source: Path) -> list[str]:
    """Restore a backup, and return a line for each file that is intact in neither the backup nor the storage.

    The data folder must have no database, so that a mistake cannot destroy the live one.
    """
    if _database_path().exists():
        raise CommandError(f"{settings.DATA_DIR} has a database; restore into a new TIEOUT_DATA_DIR")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR / "run") as folder:
        scratch = Path(folder)
        try:
            with zipfile.ZipFile(source) as archive:
                archive.getinfo(_DATABASE)
                archive.extractall(scratch)  # verifies each member's checksum
            stored_files = _stored_files(scratch / _DATABASE)
        except (zipfile.BadZipFile, zlib.error, KeyError, sqlite3.DatabaseError) as error:
            raise CommandError(f"{source} is not a whole Tieout backup") from error
        lost = _restore_files(scratch / _FILES, stored_files)
        for path in (scratch / name for name in _OTHER_PATHS):
            if path.is_dir():
                shutil.copytree(path, settings.DATA_DIR / path.name, dirs_exist_ok=True)
            elif path.exists():
                shutil.move(path, settings.DATA_DIR / path.name)
        # The database goes in last, by an atomic rename on its own disk, so an interrupted restore can be repeated.
        Path(shutil.move(scratch / _DATABASE, f"{_database_path()}.part")).rename(_database_path())
    return lost


def _restore_files(folder: Path, stored_files: list[tuple[str, str, str, int | None]]) -> list[str]:
    """Copy the backup's files to the storage. The storage may have outlived the database, so intact files are kept."""
    copies = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    lost = []
    for name, owner, checksum, size in stored_files:
        loss, copy = _loss_of(name, checksum, size), copies.pop(name, None)
        if loss and copy:
            _put_in_storage(name, copy)
            loss = _loss_of(name, checksum, size)
        if loss:
            lost.append(f"{owner}: {name} is {loss.state}")
    for name, copy in copies.items():  # an earlier release's backup also has files that no row names
        if not default_storage.exists(name):
            _put_in_storage(name, copy)
    return lost


def _put_in_storage(name: str, copy: Path) -> None:
    with copy.open("rb") as file, translating_errors(name):
        default_storage.delete(name)
        saved = default_storage.save(name, File(file))
    if saved != name:
        raise CommandError(f"nothing was restored: the storage renamed {name} to {saved}")
    copy.unlink()  # or the disk would need room for every file twice


def _stored_files(database: Path) -> list[tuple[str, str, str, int | None]]:
    """Return the name, owner (such as "upload 7"), SHA-256 and size of each stored file that the database names."""
    with closing(sqlite3.connect(database)) as copy:
        migrated = copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'recon_upload'").fetchone()
        return copy.execute(_STORED_FILES_SQL).fetchall() if migrated else []


def _loss_of(name: str, checksum: str, size: int | None) -> Lost | None:
    """Read a stored file, and return the error if it is missing or damaged."""
    try:
        with open_stored(default_storage, name, checksum, size) as file:
            check_intact(file)
    except Lost as lost:
        return lost
    return None
