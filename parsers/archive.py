"""Unpacks `.gz`, `.zip` and `.tar` files. Limits on size and file count are checked before the content is in memory."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from parsers.problems import Rejected, refusal

_GZIP, _ZIP, _EMPTY_ZIP = b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06"
_OLE = b"\xd0\xcf\x11\xe0"  # the container of an .xls
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin"}
# Other documents that are zip files, each recognised by a member that it always has.
_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "index/document.iwa": "a Numbers or Pages document",
    "content.xml": "an OpenDocument text or drawing",
}
_CHUNK = 1 << 20
_DAMAGE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)


@dataclass(frozen=True)
class Limits:
    """The most that one upload may hold once it is unpacked."""

    max_bytes: int = 1 << 30
    max_members: int = 1000

    def too_large(self) -> Rejected:
        return refusal(f"the file is over the limit of {self.max_bytes:,} bytes after unpacking")


def members(data: bytes, limits: Limits) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file in an archive. A plain or gzipped file has the name ``""``."""
    if len(data) > limits.max_bytes:
        raise limits.too_large()
    try:
        if data.startswith(_GZIP):
            data = _gunzip(data, limits)
            yield from _untar(data, limits) if _is_tar(data) else [("", _refuse_if_archive(data, limits))]
        elif _is_tar(data):
            yield from _untar(data, limits)
        elif data.startswith((_ZIP, _EMPTY_ZIP)) and not is_workbook(data, limits):
            yield from _unzip(data, limits)
        else:
            yield "", data
    except _DAMAGE_ERRORS as error:
        what = "workbook" if data.startswith(_ZIP) and b"xl/work" in data else "archive"
        raise refusal(f"the {what} is damaged: {error}") from error
    except RuntimeError as error:  # zipfile raises this for a password or an unknown compression method
        raise refusal("the archive is encrypted or packed in a way that cannot be read") from error


def is_workbook(data: bytes, limits: Limits) -> bool:
    if not data.startswith(_ZIP):
        return data.startswith(_OLE)
    archive = open_zip(data, limits)
    if "mimetype" in archive.namelist():
        with archive.open("mimetype") as stream:
            return b"opendocument.spreadsheet" in stream.read(100)
    return not _WORKBOOKS.isdisjoint(_names(archive))


def _names(archive: zipfile.ZipFile) -> set[str]:
    return {name.replace("\\", "/").lower().lstrip("/") for name in archive.namelist()}


def open_zip(data: bytes, limits: Limits) -> zipfile.ZipFile:
    """Open a zip file, or raise `Rejected` if it is over the limits or is neither deflated nor stored."""
    too_many = _too_many(limits)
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


def _too_many(limits: Limits) -> Rejected:
    return refusal(f"the archive holds more than the limit of {limits.max_members:,} files")


def _gunzip(data: bytes, limits: Limits) -> bytes:
    # gzip does not state its size reliably, so a first pass measures the content without keeping it.
    size = 0
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size > limits.max_bytes:
                raise limits.too_large()
    return gzip.decompress(data)


def _unzip(data: bytes, limits: Limits) -> Iterator[tuple[str, bytes]]:
    archive = open_zip(data, limits)
    if document_members := _DOCUMENTS.keys() & _names(archive):
        raise refusal(f"this is {_DOCUMENTS[min(document_members)]}, not a report or a file of open trades")
    wanted = [info for info in archive.infolist() if not (info.is_dir() or _is_clutter(info.filename))]
    _refuse_empty_or_duplicate([info.filename for info in wanted])
    for info in sorted(wanted, key=lambda info: info.filename):
        with archive.open(info) as stream:
            # Asking for the stated size bounds the read even when the archive lies about it.
            content = stream.read(info.file_size + 1)
        yield info.filename, _refuse_if_archive(content, limits)


def _is_tar(data: bytes) -> bool:
    return data[257:263] in (b"ustar\0", b"ustar ")


def _untar(data: bytes, limits: Limits) -> Iterator[tuple[str, bytes]]:
    """Nothing is written to disk, so a member's path can do no harm. Links are skipped."""
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        wanted = []
        for seen, info in enumerate(archive):
            if info.isfile() and not _is_clutter(info.name):
                wanted.append(info)
            if len(wanted) > limits.max_members or seen > 100 * limits.max_members:
                raise _too_many(limits)
        if sum(info.size for info in wanted) > limits.max_bytes:  # a sparse member unpacks larger than it is
            raise limits.too_large()
        _refuse_empty_or_duplicate([info.name for info in wanted])
        for info in sorted(wanted, key=lambda info: info.name):
            stream = archive.extractfile(info)
            assert stream  # only links and the like have no stream, and those were left out
            # A name that is not UTF-8 must still be text that a database can hold.
            yield info.name.encode(errors="replace").decode(), _refuse_if_archive(stream.read(), limits)


def _refuse_empty_or_duplicate(names: list[str]) -> None:
    if not names:
        raise refusal("the archive is empty")
    if len(set(names)) < len(names):
        raise refusal("the archive holds two files of the same name")


def _is_clutter(name: str) -> bool:
    """Whether the member was left behind by macOS, Windows or Office, and is not a file that anyone meant to send."""
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name in (".DS_Store", "Thumbs.db") or path.name.startswith(("._", "~$"))


def _refuse_if_archive(data: bytes, limits: Limits) -> bytes:
    if _is_tar(data) or (data.startswith((_GZIP, _ZIP, _EMPTY_ZIP)) and not is_workbook(data, limits)):
        raise refusal("the archive holds another archive; unpack it and send its files")
    return data
