"""Receives the files that NDM or SFTP leaves in the inbox folder. A subfolder names the source of its books.

A file is first moved into `.taken`, under a unique key. If any later step is interrupted, the next scan finds the file
there, so it is neither lost nor received twice.
"""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from uuid import uuid4

from django.conf import settings
from django.core.files import File

from recon.ingest.receive import receive
from recon.models import Upload
from recon.storage import disk
from recon.storage.availability import is_reachable
from recon.storage.locks import lock
from recon.storage.outages import DiskFull, Outage, StorageUnreachable

logger = logging.getLogger(__name__)
_FINISHED = ("done", "rejected")
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


def scan() -> None:
    """Receives the inbox's new files, and moves each file that has finished loading to `done` or `rejected`."""
    if not settings.INBOX:
        return
    inbox = Path(settings.INBOX)
    with lock("inbox", wait=False) as locked:
        if not locked:
            return
        try:
            _scan(inbox)
        except Outage as outage:
            # The whole scan stops. If later files went ahead, a correction could arrive before the file it corrects.
            logger.warning("inbox: its files wait, as %s", outage)


def _scan(inbox: Path) -> None:
    (inbox / ".taken").mkdir(exist_ok=True)
    for folder in sorted((inbox / ".taken").iterdir()):
        _try_to_advance(folder, inbox)
    ready = sorted(filter(_is_complete, _waiting(inbox)), key=lambda path: (path.stat().st_mtime, path))
    if ready and not is_reachable():
        raise StorageUnreachable
    for path in ready:
        if disk.is_full():
            raise DiskFull
        folder = inbox / ".taken" / f"{time.time_ns():x}{uuid4().hex}"[:32]  # sorts in order of arrival
        taken = folder / path.relative_to(inbox)  # the subfolder is kept, because it names the source
        taken.parent.mkdir(parents=True)
        path.rename(taken)
        _try_to_advance(folder, inbox)


def _try_to_advance(folder: Path, inbox: Path) -> None:
    try:
        _advance(folder, inbox)
    except Outage:
        raise
    except OSError as error:  # one unreadable file must not hold up the other files
        logger.warning("inbox: %s", error)


def _waiting(inbox: Path) -> Iterator[Path]:
    for path in inbox.iterdir():
        if not path.is_dir() or path.is_symlink():
            yield path
        elif not path.name.startswith(".") and path.name not in _FINISHED:
            try:
                yield from list(path.iterdir())
            except OSError as error:
                logger.warning("inbox: %s", error)


def _is_complete(path: Path) -> bool:
    """Whether this is an ordinary file whose transfer seems to have ended."""
    if path.name.startswith(".") or path.suffix.lower() in _UNFINISHED or path.is_symlink() or not path.is_file():
        return False
    # A transfer may copy the modification time from the sender, but it cannot set ctime.
    return time.time() - path.stat().st_ctime >= int(settings.INBOX_QUIET_SECONDS)


def _advance(folder: Path, inbox: Path) -> None:
    """Takes the file in a `.taken` folder as far as it can go: receives it once, and moves it out when it is done."""
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        source = path.parent.name if path.parent != folder else ""
        upload = Upload.objects.filter(inbox_key=folder.name).first()
        if upload is None:
            with path.open("rb") as file:
                upload = receive(File(file), path.name, "inbox", inbox_key=folder.name, source=source)
        if upload.under_way:
            return
        destination = inbox / ("done" if upload.status in Upload.HELD else "rejected") / source
        destination.mkdir(parents=True, exist_ok=True)
        name_in_use = (destination / path.name).exists()
        path.rename(destination / (f"{upload.pk}-{path.name}"[:200] if name_in_use else path.name))
    for emptied in [*folder.iterdir(), folder]:
        emptied.rmdir()
