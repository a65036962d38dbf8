"""Loads many uploads in one process, for the `ingest` command.

A large file is read on the prefetch thread while earlier files are stored. Small files are read together.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from recon.ingest.load import load
from recon.ingest.read import forget_reading, read_ahead, read_ahead_together
from recon.models import Upload

# Files that are read ahead wait in memory, so their number and total size are limited.
_MOST_FILES, _MOST_BYTES = 100, 128 << 20
SMALL = 1 << 19  # the largest file, in bytes, that is read together with others


def load_in_order(uploads: Iterable[Upload]) -> Iterator[Upload]:
    """Loads the uploads in order, and yields each when it is loaded. `uploads` is consumed ahead of the loading."""
    waiting: deque[Upload] = deque()
    unread: list[Upload] = []  # the small uploads in `waiting` that have not been read yet

    def load_next() -> Upload:
        upload = waiting.popleft()
        if upload in unread[:1]:
            read_ahead_together(unread)
            unread.clear()
        load(upload.pk)
        forget_reading(upload)  # the prefetched result is left over if a worker loaded the upload first
        return upload

    for upload in uploads:
        while waiting and (
            len(waiting) >= _MOST_FILES or sum(queued.size for queued in (*waiting, upload)) > _MOST_BYTES
        ):
            yield load_next()
        if upload.status in Upload.TO_LOAD and upload.size <= SMALL:
            unread.append(upload)
        elif upload.status in Upload.TO_LOAD and upload.size <= _MOST_BYTES:
            read_ahead(upload)
        waiting.append(upload)
    while waiting:
        yield load_next()
