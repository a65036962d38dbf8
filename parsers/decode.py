"""From bytes in any encoding that reports arrive in, to UTF-8 with plain line ends."""

import codecs
import re
from dataclasses import dataclass, field

import ebcdic  # noqa: F401  (registers cp1047)

from parsers.formats.dtc import DIVIDENDS
from parsers.layout import load_layout
from parsers.mainframe import described_records, without_carriage_control
from parsers.problems import refusal

_FOREIGN = {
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
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EBCDIC = ("cp037", "cp500", "cp1047")
_NEL = "\x85".encode()
# Each of several joined files may end in 0x1A. Within a record it stands for a letter, and holds its column.
_END_MARK = re.compile(rb"(?m)^\x1a+|\x1a+$")
_END_MARK_THEN_HEADER = re.compile(rb"(?<=[^\n\x1a])\x1a+(?=01MB|HDR|BOF |DIVRDP)")


@dataclass
class Text:
    utf8: bytes
    # The binary fields of each DTC CCF header, lifted out before they can pass for line ends.
    binary: list[bytes] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def decode(data: bytes) -> Text:
    for magic, what in _FOREIGN.items():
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
        data = _lift_binary(data, "ascii", binary)
    elif _is_ebcdic(data):
        # A transfer may add ASCII line ends or end-of-file marks, which are no characters in EBCDIC.
        data = _lift_binary(data, "cp037", binary).rstrip(b"\r\n\x1a")
        data = _from_ebcdic(data.replace(b"\n", b"\x25").replace(b"\x1a", b""))
    else:
        data = _from_ascii_family(_lift_binary(data, "ascii", binary), notices)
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
    for mark, encoding in _MARKS:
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
    """The three code pages differ only in punctuation; take the one that reads most plainly."""
    disputed = bytes(b for b in range(256) if len({bytes([b]).decode(p) for p in _EBCDIC}) > 1)
    others = bytes(b for b in range(256) if b not in disputed)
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
        # 0x85 is an ellipsis in Windows-1252, and NEL where nothing else ends the lines.
        if not re.search(rb"[\r\n][^\r\n\x1a]", data):
            data = data.replace(b"\x85", b"\n")
        if not data.isascii():
            notices.append("The file is not UTF-8, so its accented letters were read as Windows-1252.")
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    return data


def _lift_binary(data: bytes, encoding: str, lifted: list[bytes]) -> bytes:
    name, slash, colon, blank = (re.escape(text.encode(encoding)) for text in ("DIVRDP", "/", ":", " "))
    if slash not in data or name not in data:  # one byte is found far sooner than six
        return data
    size = sum(f.length for f in load_layout(DIVIDENDS.name).cards["ccf_header"] if f.type == "binary")
    # A CF2 header has the same opening, but then digits, and a binary count never starts with one.
    digit = b"[%s-%s]" % ("0".encode(encoding), "9".encode(encoding))
    opening = b"%s..%s..%s.{10}..%s..%s.." % (name, slash, slash, colon, colon)

    def lift(match: re.Match[bytes]) -> bytes:
        lifted.append(match[2])
        return match[1] + blank[-1:] * size

    return re.sub(b"(%s)(?!%s{4})(.{%d})" % (opening, digit, size), lift, data, flags=re.DOTALL)
