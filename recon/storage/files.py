"""Reads and writes stored files: the originals of uploads, attachments and evidence packs.

A read returns exactly the bytes that were received, or raises an error that says why it cannot.

Relies on Django's internals: `CompressedFile` uses `FieldFile._file` and `FieldFile._committed`. pyproject.toml caps
Django for that reason.
"""

import hashlib
import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Self

import zstandard
from django.conf import settings
from django.core.files import File
from django.core.files.storage import Storage
from django.db.models.fields.files import FieldFile

from recon.storage.outages import DiskFull, Outage, StorageUnreachable, outage_of

logger = logging.getLogger(__name__)
COMPRESSED = ".zst"  # the suffix of a compressed file; Tieout makes stored names, so no user can choose it
_ZSTD_LEVEL = 1  # on fixed-width reports, a level five times as slow saves only a further 2% of their size
_CHUNK = 1 << 20
IN_MEMORY = 16 << 20  # a file larger than this is buffered in the data folder, not in memory


class Lost(OSError):
    """The storage can be reached, but the file is missing or damaged. The message is shown to users."""

    state = ""

    def __init__(self, name: str) -> None:
        super().__init__(f"the stored file is {self.state}")
        self.name = name


class Missing(Lost, FileNotFoundError):
    state = "missing"


class Damaged(Lost):
    state = "damaged"


@contextmanager
def translating_errors(name: str) -> Iterator[None]:
    """Turn whatever a storage backend raises in the block into `Missing` or an `Outage`."""
    try:
        yield
    except (Outage, Lost):
        raise
    except FileNotFoundError as error:
        logger.warning("stored file %s is missing", name)
        raise Missing(name) from error
    except Exception as error:
        logger.warning("stored file %s: %s: %s", name, type(error).__name__, error)
        raise outage_of(error) or StorageUnreachable() from error


@contextmanager
def _writing() -> Iterator[None]:
    """Translate the errors of a write, for which "not found" means that the storage is unreachable."""
    try:
        with translating_errors("to be written"):
            yield
    except Missing as error:  # the folder or the bucket itself is missing
        raise StorageUnreachable from error


@contextmanager
def storing(file: FieldFile, content: File[bytes]) -> Iterator[None]:
    """Store a file, then run the block, which commits the database row that names the file.

    If the disk is full, the stored file is deleted again and `DiskFull` is raised.
    """
    try:
        if isinstance(file, CompressedFile):
            file.save("file", content, save=False)
        else:
            with _writing():
                file.save("file", content, save=False)
        yield
    except Exception as error:
        outage = outage_of(error)
        # After any other error the file is kept: the row may have been committed, and only the reply lost.
        if isinstance(outage, DiskFull) and file:
            with suppress(Exception):
                file.delete(save=False)
        if outage is None or outage is error:
            raise
        raise outage from error


@contextmanager
def _compressed(content: File[bytes]) -> Iterator[File[bytes]]:
    """Compress all of the content before it is stored, because a backend may ask for the size or read it twice."""
    compressor = zstandard.ZstdCompressor(_ZSTD_LEVEL, write_checksum=True, threads=2 if content.size > _CHUNK else 0)
    with SpooledTemporaryFile(IN_MEMORY, dir=str(settings.FILE_UPLOAD_TEMP_DIR)) as spool:
        with compressor.stream_writer(spool, closefd=False) as writer:
            for chunk in content.chunks(_CHUNK):
                writer.write(chunk)
        packed = File(spool, "compressed")
        packed.size = spool.tell()
        spool.seek(0)
        yield packed


def open_stored(storage: Storage, name: str, checksum: str, size: int | None = None) -> IO[bytes]:
    """Open a stored file for reading, decompressed if need be.

    The read that reaches the end raises `Damaged` unless the whole file has the SHA-256 `checksum`.
    """
    with translating_errors(name):
        stored = storage.open(name, "rb")
        length = stored.size if size is None else size
    return io.BufferedReader(_VerifyingReader(stored, name, checksum, length), _CHUNK)


def check_intact(file: IO[bytes]) -> None:
    """Read the file to its end and rewind it, so that `Damaged` is raised before any of it is used.

    This is for a caller, such as a download, that cannot take back bytes that it has passed on.
    """
    while file.read(_CHUNK):
        pass
    file.seek(0)


class CompressedFile(FieldFile):
    """A file that is compressed when it is saved and decompressed when it is read.

    Its model instance has the `size` and `checksum` of the uncompressed file.
    """

    instance: Any
    _file: File[Any] | None
    _committed: bool

    def save(self, name: str, content: File[bytes], save: bool = True) -> None:
        with _compressed(content) as packed, _writing():
            super().save(name, packed, save=False)
        if save:
            self.instance.save()

    @property
    def size(self) -> int:
        return int(self.instance.size) if self and self._committed else super().size

    @property
    def file(self) -> Any:
        return self.open()._file if self._file is None else self._file

    @file.setter
    def file(self, file: Any) -> None:
        self._file = file

    @file.deleter
    def file(self) -> None:
        self._file = None

    def open(self, mode: str = "rb") -> Self:  # type: ignore[override]  # FieldFile's takes only a mode
        if not self._committed:
            return super().open(mode)
        if not self.name or set(mode) - set("rbt"):
            raise ValueError("an original is only read, and only while it is held")
        self.close()
        content = open_stored(self.storage, self.name, self.instance.checksum, self.size)
        self._file = File(content if "b" in mode else io.TextIOWrapper(content), self.name)
        return self


class _VerifyingReader(io.RawIOBase):
    """Reads a stored file, decompressed if need be, and verifies its size and checksum on reaching the end.

    Both zstd and the checksum only work forwards, so a read after a backward seek starts again from the beginning.
    """

    def __init__(self, stored: File[bytes], name: str, checksum: str, size: int) -> None:
        self._stored, self._name, self._checksum, self._size = stored, name, checksum, size
        self._position = 0
        self._restart()

    def _restart(self) -> None:
        self._digest, self._bytes_read = hashlib.sha256(), 0
        self._stream: Any = self._stored
        if self._name.endswith(COMPRESSED):
            self._stream = zstandard.ZstdDecompressor().stream_reader(self._stored, _CHUNK, closefd=False)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._read(self._size), b""))

    def close(self) -> None:
        self._stored.close()
        super().close()

    def _read(self, limit: int) -> bytes:
        with translating_errors(self._name):
            if self._position < self._bytes_read:
                self._stored.seek(0)
                self._restart()
            while self._bytes_read < min(self._position, self._size):
                self._read_next(min(_CHUNK, self._position - self._bytes_read))
            data = self._read_next(limit)
        self._position += len(data)
        return data

    def _read_next(self, limit: int) -> bytes:
        wanted = min(limit, self._size - self._bytes_read)
        try:
            data: bytes = self._stream.read(wanted) if wanted else b""
            self._digest.update(data)
            self._bytes_read += len(data)
            # zstd treats a truncated file as one that has ended, so the length is checked here.
            intact = (
                bool(data) if self._bytes_read < self._size else not self._stream.read(1) and self._checksum_matches()
            )
        except zstandard.ZstdError:
            intact = False
        if not intact:
            logger.warning("stored file %s is damaged", self._name)
            raise Damaged(self._name)
        return data

    def _checksum_matches(self) -> bool:
        return self._checksum in ("", self._digest.hexdigest())
