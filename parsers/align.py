"""Realigns fixed-width lines that contain accented letters.

An accented letter takes several bytes in UTF-8. If the sender padded the line by bytes and not by characters, every
field after that letter is out of place.
"""

import re
from collections.abc import Sequence

from parsers.fields import Field

_NUMERIC = {"number", "digits", "month", "date", "settlement_date"}


def realign(text: str, fields: Sequence[Field], width: int) -> str:
    """Return the line with every field at its column, counted in characters.

    The line is tried both as padded by characters and as padded by bytes, and the version that fits the fields better
    is returned. In a tie, the line counts as padded by bytes only if it is exactly `width` bytes long.
    """
    if text.isascii():
        return text
    encoded = text.encode()
    by_bytes, position = "", 0
    for field in sorted((f for f in fields if f.start), key=lambda f: f.start):
        gap, cell = encoded[position : field.start - 1], encoded[field.start - 1 : field.end]
        try:
            by_bytes += gap.decode().ljust(len(gap)) + cell.decode().ljust(len(cell))
        except UnicodeDecodeError:  # a letter straddles two fields, so the line was not padded by bytes
            return text
        position = field.end
    by_bytes += encoded[position:].decode(errors="replace")
    if len(encoded) == width:
        return min(by_bytes, text, key=lambda line: _misfit_score(line, fields))
    return min(text, by_bytes, key=lambda line: _misfit_score(line, fields))


def _misfit_score(text: str, fields: Sequence[Field]) -> int:
    """Score how badly the line fits the fields. A blank required field or a bad number counts three times."""
    score = 0
    for field in fields:
        cell = field.cut(text).ljust(field.length)
        if not cell.strip():
            score += 3 * (field.required == "yes")
        elif field.type in _NUMERIC:
            score += 3 * (not re.fullmatch(r"[0-9]*[0-9{}A-R]", cell))
        else:
            # Text is left-justified, so a leading blank or a few stray letters at the end suggest a shifted line.
            score += cell.startswith(" ") + bool(re.search(r"  \S{1,4}$", cell))
    return score
