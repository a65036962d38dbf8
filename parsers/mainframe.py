"""Removes what a mainframe transfer can add to records: descriptor words, and a printer's carriage control column."""

import re

from parsers.problems import refusal

_WORD = 4  # the size of a descriptor word: two bytes of length, then two zero bytes
_OPENING = re.compile(r"01MB\d{4}|HDR|DIVRDP|BOF {6}|.{10}20\d{12}", re.DOTALL)
_FIRST_RECORD = rb"(?:01MB\d{4}-|HDR.{10,14}DIVRDP|DIVRDP|BOF {6}PERSHING|(?:GA|K1)[AB]\d{8})"
_SHIFTED, _IN_PLACE = (re.compile(rb"(?m)^%s%s" % (lead, _FIRST_RECORD)) for lead in (rb"[ 01+-]", b""))
_SAMPLE = 1 << 16


def described_records(data: bytes) -> list[bytes] | None:
    """Split a variable-length data set, blocked or not, at its descriptor words. Returns None for any other file."""
    if not _is_word(data, 0):
        return None
    depth = 2 if _is_word(data, _WORD) else 1  # in a blocked data set, the block's word precedes its first record's
    start = data[depth * _WORD :][:40]
    if not any(_OPENING.match(start.decode(encoding, "replace")) for encoding in ("cp037", "ascii")):
        return None
    records = [data]
    for _ in range(depth):
        records = [record for block in records for record in _cut(block)]
    return records


def _is_word(data: bytes, at: int) -> bool:
    return data[at + 2 : at + _WORD] == b"\0\0" and data[at : at + 2] != b"\0\0"


def _cut(data: bytes) -> list[bytes]:
    for uncounted in (0, _WORD):  # IBM's length includes the word itself, but in some copies it does not
        records, at = [], 0
        while _is_word(data, at) and (length := int.from_bytes(data[at : at + 2]) + uncounted) >= _WORD:
            records.append(data[at + _WORD : at + length])
            at += length
        if at <= len(data) and not data[at:].strip(b"\r\n\x1a\0"):
            return records
    raise refusal("the file has record descriptor words, but they do not add up to its length; it may be cut short")


def without_carriage_control(utf8: bytes) -> bytes:
    """Remove the first column of a report that was printed to a file. That column tells a printer how to feed paper."""
    sample = utf8[:_SAMPLE]
    if not _SHIFTED.search(sample) or _IN_PLACE.search(sample) or re.search(rb"(?m)^[^ 01+\n-]", utf8):
        return utf8
    return re.sub(rb"(?m)^[ 01+-]", b"", utf8)
