"""Finding a stored record again in its original, to show it as it came."""

from dataclasses import dataclass

from parsers.align import realign
from parsers.layout import Field, Layout

# How far past its first line a record's cards may stand, allowing for blank lines between.
REACH = 6


@dataclass(frozen=True)
class Card:
    line: int
    text: str
    fields: tuple[Field, ...]


def cards_at(layout: Layout, lines: dict[int, str], line: int) -> list[Card]:
    """The cards of the logical record that starts on `line`."""
    following = [(n, lines[n]) for n in range(line, line + REACH) if lines.get(n, "").strip()]
    if not following or (record := _record(layout, following[0][1])) not in layout.records:
        return []
    return [
        Card(number, realign(text, layout.cards[card], layout.width), layout.cards[card])
        for card, (number, text) in zip(layout.records[record], following, strict=False)
    ]


def _record(layout: Layout, text: str) -> str:
    if layout.name == "divrdp":
        if text.startswith(("HDR", "TRL")):
            ndm = layout.field("cf2_ndm_header", "data_type_created").cut(text) == "DIVRDP"
            return f"cf2_{'ndm' if ndm else 'ftp'}_{'header' if text.startswith('HDR') else 'trailer'}"
        return layout.field("10", "record_type").cut(text) if text.startswith("*") else "ccf_header"
    if layout.name == "pershing_batch":
        ending = text.startswith(("BOF ", "EOF "))
        return "batch_" + (text[:3].lower() if ending else layout.field("batch_A", "record_indicator").cut(text))
    if layout.name == "pershing_intraday":
        return layout.field("A", "record_indicator").cut(text)
    return layout.field("01", "card_code").cut(text)
