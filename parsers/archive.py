"""Unpacking `.gz` and `.zip`, within limits that are checked before memory is spent."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from parsers.problems import Rejected, refusal

_GZIP, _ZIP, _EMPTY_ZIP = b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06"
_CHUNK = 1 << 20
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 1 << 30
    max_members: int = 1000

    def too_large(self) -> Rejected:
        return refusal(f"the file is over the limit of {self.max_bytes:,} bytes after unpacking")


def members(data: bytes, limits: Limits) -> Iterator[tuple[str, bytes]]:
    """Each file in `data`, by its name in the archive. A plain file has the name ``""``."""
    if len(data) > limits.max_bytes:
        raise limits.too_large()
    try:
        if data.startswith(_GZIP):
            yield "", _not_nested(_gunzip(data, limits), limits)
        elif data.startswith((_ZIP, _EMPTY_ZIP)) and not is_workbook(data, limits):
            yield from _unzip(data, limits)
        else:
            yield "", data
    except _DAMAGED as error:
        raise refusal(f"the archive is damaged: {error}") from error
    except RuntimeError as error:  # zipfile's word for a password or an unknown method
        raise refusal("the archive is encrypted or packed in a way that cannot be read") from error


def is_workbook(data: bytes, limits: Limits) -> bool:
    return data.startswith(_ZIP) and "xl/workbook.xml" in open_zip(data, limits).namelist()


def open_zip(data: bytes, limits: Limits) -> zipfile.ZipFile:
    too_many = refusal(f"the archive holds more than the limit of {limits.max_members:,} files")
    # Opening builds an object for each directory entry, so a rough count comes first.
    if data.count(b"PK\x01\x02") > 100 * limits.max_members:
        raise too_many
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(not info.is_dir() for info in archive.infolist()) > limits.max_members:
        raise too_many
    if sum(info.file_size for info in archive.infolist()) > limits.max_bytes:
        raise limits.too_large()
    # zipfile bounds its output only for these two methods.
    if any(i.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for i in archive.infolist()):
        raise refusal("the archive uses a compression method other than deflate; zip it again")
    return archive


def _gunzip(data: bytes, limits: Limits) -> bytes:
    # gzip does not state its size reliably, so measure it while keeping nothing.
    size = 0
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size > limits.max_bytes:
                raise limits.too_large()
    return gzip.decompress(data)


def _unzip(data: bytes, limits: Limits) -> Iterator[tuple[str, bytes]]:
    archive = open_zip(data, limits)
    wanted = [info for info in archive.infolist() if not _is_clutter(info)]
    if not wanted:
        raise refusal("the archive is empty")
    if len({info.filename for info in wanted}) < len(wanted):
        raise refusal("the archive holds two files of the same name")
    for info in sorted(wanted, key=lambda info: info.filename):
        with archive.open(info) as stream:
            # Asking for the stated size bounds the read even when the archive lies about it.
            content = stream.read(info.file_size + 1)
        yield info.filename, _not_nested(content, limits)


def _is_clutter(info: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(info.filename)
    return info.is_dir() or "__MACOSX" in path.parts or path.name in (".DS_Store", "Thumbs.db")


def _not_nested(data: bytes, limits: Limits) -> bytes:
    if data.startswith((_GZIP, _ZIP, _EMPTY_ZIP)) and not is_workbook(data, limits):
        raise refusal("the archive holds another archive; unpack it and send its files")
    return data
