"""Taking files that NDM or SFTP leaves in a folder.

A file is first renamed into `.taken` under a unique key. Whichever step is interrupted,
the next scan finds it there and neither loses it nor receives it twice.
"""

import logging
import time
from pathlib import Path
from uuid import uuid4

from django.conf import settings
from django.core.files import File

from recon.db.locks import lock
from recon.ingest.receive import receive
from recon.models import Upload

logger = logging.getLogger(__name__)
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


def scan() -> None:
    if not settings.INBOX:
        return
    inbox = Path(settings.INBOX)
    with lock("inbox", wait=False) as held:
        if not held:
            return
        (inbox / ".taken").mkdir(exist_ok=True)
        for path in sorted(filter(_is_complete, inbox.iterdir()), key=lambda path: (path.stat().st_mtime, path)):
            folder = inbox / ".taken" / f"{time.time_ns():x}{uuid4().hex}"[:32]  # sorts in order of arrival
            folder.mkdir()
            path.rename(folder / path.name)
        for folder in sorted((inbox / ".taken").iterdir()):
            try:
                _advance(folder, inbox)
            except OSError as error:  # one unreadable file must not hold up the rest
                logger.warning("inbox: %s", error)


def _is_complete(path: Path) -> bool:
    if path.name.startswith(".") or path.suffix.lower() in _UNFINISHED or path.is_symlink() or not path.is_file():
        return False
    # A transfer may set the modified time to the sender's; it cannot set the changed time.
    return time.time() - path.stat().st_ctime >= int(settings.INBOX_QUIET_SECONDS)


def _advance(folder: Path, inbox: Path) -> None:
    for path in folder.iterdir():
        upload = Upload.objects.filter(inbox_key=folder.name).first()
        if upload is None:
            with path.open("rb") as file:
                upload = receive(File(file), path.name, "inbox", inbox_key=folder.name)
        if upload.under_way:
            return
        home = inbox / ("done" if upload.status in Upload.HELD else "rejected")
        home.mkdir(exist_ok=True)
        taken = (home / path.name).exists()
        path.rename(home / (f"{upload.pk}-{path.name}"[:200] if taken else path.name))
    folder.rmdir()
