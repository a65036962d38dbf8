"""The default file storage, a local folder, for originals, attachments and evidence packs."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import FileSystemStorage


class DurableStorage(FileSystemStorage):
    """Flushes each file to the disk as it is saved, so that no committed row names a file that a crash has lost."""

    def save(self, name: str | None, content: Any, max_length: int | None = None) -> str:
        name = self.get_available_name(name or content.name, max_length)
        try:
            name = super().save(name, content, max_length)
            file = Path(self.path(name))
            for path in (file, file.parent):
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)
        except OSError:
            with suppress(OSError):  # Django leaves a partly written file behind
                self.delete(name)
            raise
        return name


def checksum(file: File[bytes]) -> str:
    digest = hashlib.sha256()
    for chunk in file.chunks(1 << 20):
        digest.update(chunk)
    return digest.hexdigest()


def plain_name(name: str) -> str:
    """Return a file's name as printable text of at most 255 characters, which every database and log can hold."""
    return "".join(c if c.isprintable() else "_" for c in name)[-255:] or "unnamed"
