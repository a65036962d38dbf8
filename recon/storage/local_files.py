"""The default home of originals, attachments and evidence packs."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import FileSystemStorage


class DurableStorage(FileSystemStorage):
    """A file is on the disk before the row that names it can be committed."""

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
            with suppress(OSError):  # Django leaves as much as it had written
                self.delete(name)
            raise
        return name


def checksum(file: File[bytes]) -> str:
    digest = hashlib.sha256()
    for chunk in file.chunks(1 << 20):
        digest.update(chunk)
    return digest.hexdigest()


def plain_name(name: str) -> str:
    """A file's name as text that every database and log can hold."""
    return "".join(c if c.isprintable() else "_" for c in name)[-255:] or "unnamed"
