"""Accented text in a line that was padded by bytes would shift every later column."""

import re
from collections.abc import Sequence

from parsers.fields import Field

_NUMERIC = {"number", "digits", "month", "date", "settlement_date"}


def realign(text: str, fields: Sequence[Field], width: int) -> str:
    """The line with every field at its column, counted in characters."""
    if text.isascii():
        return text
    encoded = text.encode()
    by_bytes, done = "", 0
    for field in sorted((f for f in fields if f.start), key=lambda f: f.start):
        gap, cell = encoded[done : field.start - 1], encoded[field.start - 1 : field.end]
        try:
            by_bytes += gap.decode().ljust(len(gap)) + cell.decode().ljust(len(cell))
        except UnicodeDecodeError:  # a letter split between two fields
            return text
        done = field.end
    by_bytes += encoded[done:].decode(errors="replace")
    if len(encoded) == width:
        return min(by_bytes, text, key=lambda line: _misfits(line, fields))
    return min(text, by_bytes, key=lambda line: _misfits(line, fields))


def _misfits(text: str, fields: Sequence[Field]) -> int:
    count = 0
    for field in fields:
        cell = field.cut(text).ljust(field.length)
        if not cell.strip():
            count += 3 * (field.required == "yes")
        elif field.type in _NUMERIC:
            count += 3 * (not re.fullmatch(r"[0-9]*[0-9{}A-R]", cell))
        else:
            # Text is left-justified: a blank before it or a stray letter after it is a shift.
            count += cell.startswith(" ") + bool(re.search(r"  \S{1,4}$", cell))
    return count
