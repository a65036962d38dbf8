"""Finding a stored record again in its original, to show it as it came."""

from dataclasses import dataclass

from parsers.align import realign
from parsers.fields import Field, Layout
from parsers.formats import format_of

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
    if not following or (record := format_of(layout.name).record_of(layout, following[0][1])) not in layout.records:
        return []
    return [
        Card(number, realign(text, layout.cards[card], layout.width), layout.cards[card])
        for card, (number, text) in zip(layout.records[record], following, strict=False)
    ]
