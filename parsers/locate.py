"""Finds a stored record in its original file, so that a page can show the record as it was sent."""

from dataclasses import dataclass

from parsers.align import realign
from parsers.fields import Field, Layout
from parsers.formats import format_of

# How many lines, counting a record's first, are searched for its cards. This allows for blank lines between cards.
REACH = 6


@dataclass(frozen=True)
class Card:
    """One line of an original file, with the fields that its layout gives it."""

    line: int
    text: str
    fields: tuple[Field, ...]


def cards_at(layout: Layout, lines: dict[int, str], line: int) -> list[Card]:
    """Return the cards of the logical record that starts on `line`. `lines` has the file's text by line number."""
    following = [(n, lines[n]) for n in range(line, line + REACH) if lines.get(n, "").strip()]
    if not following or (record := format_of(layout.name).record_of(layout, following[0][1])) not in layout.records:
        return []
    return [
        Card(number, realign(text, layout.cards[card], layout.width), layout.cards[card])
        for card, (number, text) in zip(layout.records[record], following, strict=False)
    ]
