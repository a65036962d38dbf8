"""Writes records as a fixed-width file in any layout. This is the inverse of `Report.rows`."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from parsers.columns import NEGATIVE_PUNCH, POSITIVE_PUNCH
from parsers.fields import Field, Layout
from parsers.layout import load_layout
from parsers.values import SettlementDate, scaled

# Each byte of a binary field is held as a private-use character, this number plus the byte, so that it is not encoded.
_RAW = 0xF0000


def write(
    layout: Layout | str,
    rows: Iterable[Mapping[str, Any]],
    encoding: str = "ascii",
    line_end: str = "\n",
    width: int | None = None,
) -> bytes:
    """Return the bytes of a file.

    Each row has its type under `record`, and any field that it omits is written blank.
    """
    table = load_layout(layout) if isinstance(layout, str) else layout
    cards = {
        card: sorted((f for f in fields if f.start), key=lambda f: f.start) for card, fields in table.cards.items()
    }
    out = bytearray()
    for row in rows:
        for card in table.records[row["record"]]:
            text = _card(card, cards[card], row).ljust(width or table.width) + line_end
            if card == "ccf_header":
                out += b"".join(bytes([ord(c) - _RAW]) if ord(c) >= _RAW else c.encode(encoding) for c in text)
            else:
                out += text.encode(encoding)
    return bytes(out)


def _card(card: str, fields: list[Field], row: Mapping[str, Any]) -> str:
    fixed = {"card_code": card[:2], "sequence": card[3:] or "1"}
    text = ""
    for field in fields:
        value = fixed.get(field.name) or row.get(field.name)
        if value is not None and value != "":
            cell = _cell(field, value)
            if len(cell) > field.length:
                raise ValueError(f"{value!r} does not fit {field.name}, {field.picture}")
            text = text.ljust(field.start - 1) + cell
    return text


def _cell(field: Field, value: Any) -> str:
    match field.type:
        case "text":
            return str(value)
        case "number":
            return _number(field, scaled(value, field.places))
        case "date":
            return str(value.isoformat().replace("-", ""))
        case "settlement_date":
            return f"{SettlementDate.of(value) if isinstance(value, date) else value:08d}"
        case "us_date":
            return f"{value:%m/%d/%y}" if field.length == 8 else f"{value:%m/%d/%Y}"
        case "binary":
            return "".join(chr(_RAW + byte) for byte in int(value).to_bytes(field.length, "big"))
    return str(value).zfill(field.length)


def _number(field: Field, value: int) -> str:
    digits = str(abs(value)).zfill(field.length)
    if field.signed:
        return digits[:-1] + (NEGATIVE_PUNCH if value < 0 else POSITIVE_PUNCH)[int(digits[-1])]
    if value < 0:
        raise ValueError(f"{field.name} has no sign, so it cannot hold a negative amount")
    return digits
