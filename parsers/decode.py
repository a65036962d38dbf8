"""Converts a file in any encoding that reports arrive in to UTF-8 with LF line ends."""

import codecs
import re
from dataclasses import dataclass, field

import ebcdic  # noqa: F401  (registers cp1047)

from parsers.formats.dtc import DIVIDENDS
from parsers.layout import load_layout
from parsers.mainframe import described_records, without_carriage_control
from parsers.problems import refusal

# File types that cannot be reports, by their first bytes, so that a refusal can say what the file is.
_OTHER_FILE_TYPES = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"{\\rtf": "an RTF document",
    b"SQLite format": "a database",
    b"PAR1\x15": "a Parquet file",
    b"-----BEGIN PGP": "an encrypted file",
}
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EBCDIC = ("cp037", "cp500", "cp1047")
_NEL = "\x85".encode()  # "next line", the mainframe's line end
# 0x1A marks the end of a file, and each of several joined files may have one. Inside a record it replaces a letter that
# could not be converted, so there it is kept and the later fields stay in place.
_END_MARK = re.compile(rb"(?m)^\x1a+|\x1a+$")
_END_MARK_THEN_HEADER = re.compile(rb"(?<=[^\n\x1a])\x1a+(?=01MB|HDR|BOF |DIVRDP)")


@dataclass
class Text:
    """A decoded file, with any notices to the user about how it was decoded."""

    utf8: bytes
    # The binary fields of each DTC CCF header. They are taken out first, as their bytes could be mistaken for line
    # ends.
    binary: list[bytes] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def decode(data: bytes) -> Text:
    """Detect the file's encoding and decode it. Raises `Rejected` if the file is empty, damaged or of another type."""
    for magic, what in _OTHER_FILE_TYPES.items():
        if data.startswith(magic):
            raise refusal(f"this is {what}, not a report or a file of open trades")
    binary: list[bytes] = []
    notices: list[str] = []
    if records := described_records(data):
        data = (b"\x25" if _is_ebcdic(b"".join(records[:20])) else b"\n").join(records)
    if encoding := _wide_encoding(data):
        odd_eof = len(data) % 2 and data.endswith(b"\x1a")
        try:
            data = (data[:-1] if odd_eof else data).decode(encoding).encode()
        except UnicodeError as error:
            raise refusal(f"the file is {encoding.upper()} but is damaged or cut short") from error
        data = _extract_binary(data, "ascii", binary)
    elif _is_ebcdic(data):
        # A transfer may add ASCII line ends or end-of-file marks, which are no characters in EBCDIC.
        data = _extract_binary(data, "cp037", binary).rstrip(b"\r\n\x1a")
        data = _from_ebcdic(data.replace(b"\n", b"\x25").replace(b"\x1a", b""))
    else:
        data = _from_ascii_family(_extract_binary(data, "ascii", binary), notices)
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"").replace(_NEL, b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1a" in data:
        data = _END_MARK.sub(b"", _END_MARK_THEN_HEADER.sub(b"\n", data))
    data = without_carriage_control(data.replace(b"\x00", b" "))
    if not data or data.isspace():
        raise refusal("the file is empty")
    return Text(data, binary, notices)


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding that a byte order mark or alternating zero bytes show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:32:2], data[1:32:2]
    if len(odd) == 16 and not any(odd) and all(even):
        return "utf-16-le"
    if len(odd) == 16 and not any(even) and all(odd):
        return "utf-16-be"
    return None


def _is_ebcdic(data: bytes) -> bool:
    sample = data[:4096]

    def blanks_and_digits(encoding: str) -> int:
        return len(sample) - len(sample.translate(None, " 0123456789".encode(encoding)))

    return blanks_and_digits("cp037") > blanks_and_digits("ascii")


def _from_ebcdic(data: bytes) -> bytes:
    """The three EBCDIC code pages differ only in punctuation, so use the page that gives the fewest odd characters."""
    differing = bytes(b for b in range(256) if len({bytes([b]).decode(p) for p in _EBCDIC}) > 1)
    others = bytes(b for b in range(256) if b not in differing)
    sample = data.translate(None, others)

    def oddness(page: str) -> tuple[int, int]:
        text = sample.decode(page)
        strange = sum(not c.isascii() for c in text) + abs(text.count("[") - text.count("]"))
        return strange, text.count("|")

    return data.decode(min(_EBCDIC, key=oddness)).encode()


def _from_ascii_family(data: bytes, notices: list[str]) -> bytes:
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        # 0x85 is an ellipsis in Windows-1252. It is read as a line end (NEL) only if the file has no other line ends.
        if not re.search(rb"[\r\n][^\r\n\x1a]", data):
            data = data.replace(b"\x85", b"\n")
        if not data.isascii():
            notices.append("The file is not UTF-8, so its accented letters were read as Windows-1252.")
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    return data


def _extract_binary(data: bytes, encoding: str, extracted: list[bytes]) -> bytes:
    """Append the binary fields of each DTC CCF header to `extracted`, and return the data with them blanked out."""
    name, slash, colon, blank = (re.escape(text.encode(encoding)) for text in ("DIVRDP", "/", ":", " "))
    if slash not in data or name not in data:  # searching for one byte is far quicker than searching for six
        return data
    size = sum(f.length for f in load_layout(DIVIDENDS.name).cards["ccf_header"] if f.type == "binary")
    # A CF2 header opens in the same way but continues with digits. A binary count never starts with a digit.
    digit = b"[%s-%s]" % ("0".encode(encoding), "9".encode(encoding))
    opening = b"%s..%s..%s.{10}..%s..%s.." % (name, slash, slash, colon, colon)

    def extract(match: re.Match[bytes]) -> bytes:
        extracted.append(match[2])
        return match[1] + blank[-1:] * size

    return re.sub(b"(%s)(?!%s{4})(.{%d})" % (opening, digit, size), extract, data, flags=re.DOTALL)
