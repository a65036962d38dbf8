"""Reading and writing a stored file. What is read is the file as it came, or an error that says why not."""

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

from recon.storage.outages import NoRoom, Outage, StorageUnreachable, outage_of

logger = logging.getLogger(__name__)
COMPRESSED = ".zst"  # ends a stored name, which Tieout makes and no user chooses
_LEVEL = 1  # on fixed-width reports, five times the time saves only a further 2% of their size
_CHUNK = 1 << 20
IN_MEMORY = 16 << 20  # a larger file passes through the data folder


class Lost(OSError):
    """The storage answers, but has not the file that was put there. Its text is for the user."""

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
    """Goes around a call to the storage, since each backend has errors of its own."""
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
    try:
        with translating_errors("to be written"):
            yield
    except Missing as error:  # it is the folder or the bucket that has gone
        raise StorageUnreachable from error


@contextmanager
def storing(file: FieldFile, content: File[bytes]) -> Iterator[None]:
    """Stores a file, for the block to commit the row that names it."""
    try:
        if isinstance(file, CompressedFile):
            file.save("file", content, save=False)
        else:
            with _writing():
                file.save("file", content, save=False)
        yield
    except Exception as error:
        outage = outage_of(error)
        # After any other error the row may have been committed, with only the answer lost.
        if isinstance(outage, NoRoom) and file:
            with suppress(Exception):
                file.delete(save=False)
        if outage is None or outage is error:
            raise
        raise outage from error


@contextmanager
def _compressed(content: File[bytes]) -> Iterator[File[bytes]]:
    """Made whole first, since a backend may ask for the size, or read twice."""
    compressor = zstandard.ZstdCompressor(_LEVEL, write_checksum=True, threads=2 if content.size > _CHUNK else 0)
    with SpooledTemporaryFile(IN_MEMORY, dir=str(settings.FILE_UPLOAD_TEMP_DIR)) as spool:
        with compressor.stream_writer(spool, closefd=False) as writer:
            for chunk in content.chunks(_CHUNK):
                writer.write(chunk)
        packed = File(spool, "compressed")
        packed.size = spool.tell()
        spool.seek(0)
        yield packed


def open_stored(storage: Storage, name: str, checksum: str, size: int | None = None) -> IO[bytes]:
    """The file as it came. Its last bytes are given only if the whole has this SHA-256."""
    with translating_errors(name):
        held = storage.open(name, "rb")
        length = held.size if size is None else size
    return io.BufferedReader(_Proved(held, name, checksum, length), _CHUNK)


def check_intact(file: IO[bytes]) -> None:
    """Raises `Damaged` now, for a caller that could not take back what it had passed on."""
    while file.read(_CHUNK):
        pass
    file.seek(0)


class CompressedFile(FieldFile):
    """Saved compressed, and read as it came. Its row has the `size` and `checksum` of that."""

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


class _Proved(io.RawIOBase):
    """Reads forwards, since both zstd and the checksum do. To go back is to start again."""

    def __init__(self, held: File[bytes], name: str, checksum: str, size: int) -> None:
        self._held, self._name, self._checksum, self._size = held, name, checksum, size
        self._position = 0
        self._start()

    def _start(self) -> None:
        self._digest, self._done = hashlib.sha256(), 0
        self._stream: Any = self._held
        if self._name.endswith(COMPRESSED):
            self._stream = zstandard.ZstdDecompressor().stream_reader(self._held, _CHUNK, closefd=False)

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
        self._held.close()
        super().close()

    def _read(self, most: int) -> bytes:
        with translating_errors(self._name):
            if self._position < self._done:
                self._held.seek(0)
                self._start()
            while self._done < min(self._position, self._size):
                self._next(min(_CHUNK, self._position - self._done))
            data = self._next(most)
        self._position += len(data)
        return data

    def _next(self, most: int) -> bytes:
        wanted = min(most, self._size - self._done)
        try:
            data: bytes = self._stream.read(wanted) if wanted else b""
            self._digest.update(data)
            self._done += len(data)
            # zstd takes a file that is cut short for one that has ended.
            sound = bool(data) if self._done < self._size else not self._stream.read(1) and self._agrees()
        except zstandard.ZstdError:
            sound = False
        if not sound:
            logger.warning("stored file %s is damaged", self._name)
            raise Damaged(self._name)
        return data

    def _agrees(self) -> bool:
        return self._checksum in ("", self._digest.hexdigest())
