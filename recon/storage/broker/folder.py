"""The task queue when there is no Redis: a folder with one file for each message.

Kombu's own filesystem transport lets a worker read a half-written message. This one writes a draft and renames it.

Relies on kombu's internals: it implements `_put`, `_get`, `_size` and `_purge` of `virtual.Channel`, and uses the
channel's `Message` class and `connection.client`. pyproject.toml caps kombu for that reason.
"""

import logging
import os
import time
from collections import defaultdict, deque
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any
from uuid import uuid4

from kombu.transport import virtual
from kombu.utils import json

from recon.storage.broker import message_key

logger = logging.getLogger(__name__)


class Channel(virtual.Channel):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.folder = Path(self.connection.client.transport_options["folder"])
        self.listed: dict[str, deque[Path]] = defaultdict(deque)

    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:
        path = self.folder / f"{message_key(message)}.{queue}.msg"
        if path.exists():
            return
        draft = self.folder / f"{uuid4().hex}.{queue}.draft"
        try:
            draft.write_text(json.dumps(message))
            # Messages are taken in order of modification time, and the file system's own timestamps are too coarse.
            os.utime(draft, ns=(time.time_ns(),) * 2)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _get(self, queue: str, timeout: float | None = None) -> dict[str, Any]:
        listed = self.listed[queue]
        if not listed:
            listed.extend(sorted(self._waiting(queue), key=_modified_ns))
        while listed:
            path = listed.popleft()
            try:
                data = path.read_bytes()
                path.unlink()  # only one worker can delete the file, and that worker owns the message
            except FileNotFoundError:
                continue
            except OSError as error:
                logger.warning("a queued message cannot be taken: %s", error)
                continue
            try:
                message: dict[str, Any] = json.loads(data)
                self.Message(message, channel=self).decode()
            except Exception as error:  # a crash can leave anything in a file
                logger.warning("a damaged message is dropped, and the sweep will make up for it: %r", error)
            else:
                return message
        raise Empty

    def _size(self, queue: str) -> int:
        return len(self._waiting(queue))

    def _purge(self, queue: str) -> int:
        waiting = self._waiting(queue)
        abandoned = [
            path for path in self.folder.glob(f"*.{queue}.draft") if _modified_ns(path) < time.time_ns() - 60e9
        ]
        for path in waiting + abandoned:
            with suppress(OSError):
                path.unlink()
        return len(waiting)

    def _waiting(self, queue: str) -> list[Path]:
        return list(self.folder.glob(f"*.{queue}.msg"))


class Transport(virtual.Transport):
    Channel = Channel
    driver_type = driver_name = "filesystem"


def _modified_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0
