"""Taking files that NDM or SFTP leaves in a folder. A subfolder's name is the source of the books in it.

A file is first renamed into `.taken` under a unique key. Whichever step is interrupted,
the next scan finds it there and neither loses it nor receives it twice.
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
from recon.storage.outages import NoRoom, Outage, StorageUnreachable

logger = logging.getLogger(__name__)
_FINISHED = ("done", "rejected")
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


def scan() -> None:
    if not settings.INBOX:
        return
    inbox = Path(settings.INBOX)
    with lock("inbox", wait=False) as held:
        if not held:
            return
        try:
            _scan(inbox)
        except Outage as outage:  # none may overtake the file that met it, or a correction could come first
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
            raise NoRoom
        folder = inbox / ".taken" / f"{time.time_ns():x}{uuid4().hex}"[:32]  # sorts in order of arrival
        taken = folder / path.relative_to(inbox)  # its subfolder goes with it, as that is its source
        taken.parent.mkdir(parents=True)
        path.rename(taken)
        _try_to_advance(folder, inbox)


def _try_to_advance(folder: Path, inbox: Path) -> None:
    try:
        _advance(folder, inbox)
    except Outage:
        raise
    except OSError as error:  # one unreadable file must not hold up the rest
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
    if path.name.startswith(".") or path.suffix.lower() in _UNFINISHED or path.is_symlink() or not path.is_file():
        return False
    # A transfer may set the modified time to the sender's; it cannot set the changed time.
    return time.time() - path.stat().st_ctime >= int(settings.INBOX_QUIET_SECONDS)


def _advance(folder: Path, inbox: Path) -> None:
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        source = path.parent.name if path.parent != folder else ""
        upload = Upload.objects.filter(inbox_key=folder.name).first()
        if upload is None:
            with path.open("rb") as file:
                upload = receive(File(file), path.name, "inbox", inbox_key=folder.name, source=source)
        if upload.under_way:
            return
        home = inbox / ("done" if upload.status in Upload.HELD else "rejected") / source
        home.mkdir(parents=True, exist_ok=True)
        taken = (home / path.name).exists()
        path.rename(home / (f"{upload.pk}-{path.name}"[:200] if taken else path.name))
    for emptied in [*folder.iterdir(), folder]:
        emptied.rmdir()
