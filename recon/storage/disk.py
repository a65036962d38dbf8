"""The disks that Tieout writes to: how much room they have, and when they were last backed up."""

import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage

_MIN_FREE_INODES = 16


def free_bytes() -> int:
    """Return the free space on the fullest of the disks that Tieout writes to."""
    return min(disk.f_bavail * disk.f_frsize for disk in _disks())


def is_full() -> bool:
    """Return whether any disk is nearly out of space or inodes.

    MIN_FREE_BYTES is held in reserve, so that people can still work on breaks while files wait to be loaded.
    """
    # A file system that creates inodes on demand, such as btrfs, reports a total of zero.
    no_inodes = any(disk.f_files and disk.f_favail < _MIN_FREE_INODES for disk in _disks())
    return no_inodes or free_bytes() < settings.MIN_FREE_BYTES


def _disks() -> list[os.statvfs_result]:
    places, database = [settings.DATA_DIR], settings.DATABASES["default"]
    if "sqlite" in database["ENGINE"] and Path(database["NAME"]).is_absolute():
        places.append(Path(database["NAME"]))
    if isinstance(default_storage, FileSystemStorage):
        places.append(Path(default_storage.location))
    return [_disk_of(place) for place in places]


def _disk_of(place: Path) -> os.statvfs_result:
    """Return the statistics of the disk that holds `place`, or its nearest parent if it does not exist yet."""
    for path in (place, *place.parents[:-1]):
        with suppress(OSError):
            return os.statvfs(path)
    return os.statvfs(place.anchor)


def note_backup() -> None:
    """Record that a backup has just been made, for the status page."""
    (settings.DATA_DIR / "run" / "last-backup").touch()


def last_backup() -> datetime | None:
    try:
        return datetime.fromtimestamp((settings.DATA_DIR / "run" / "last-backup").stat().st_mtime, UTC)
    except FileNotFoundError:
        return None
