"""A layout and its fields: where each value is in a record, and how it is read."""

import re
from dataclasses import dataclass
from functools import cached_property

_PICTURE = re.compile(r"(S?)9\((\d+)\)(?:V9\((\d+)\))?")


@dataclass(frozen=True)
class Field:
    """One field of a card: a row of a table in `parsers/layouts`."""

    name: str
    start: int  # the first column, counted from 1; 0 means that a layout correction says the field is not sent
    length: int
    picture: str  # the COBOL picture, such as S9(11)V9(2)
    type: str
    required: str  # "yes"; "" if optional; or another field's name, if required when that one is not blank or zero
    values: tuple[str, ...]  # the only values allowed; empty if any value is allowed
    basis: str  # how the position is known: stated, confirmed, derived, assumed or corrected

    @property
    def end(self) -> int:
        return self.start + self.length - 1

    @cached_property
    def places(self) -> int:
        """The number of implied decimal places."""
        match = _PICTURE.fullmatch(self.picture)
        return int(match[3] or 0) if match else 0

    @property
    def signed(self) -> bool:
        return self.picture.startswith("S")

    def cut(self, text: str) -> str:
        """Return this field's raw text from a line."""
        return text[self.start - 1 : self.end] if self.start else ""


@dataclass(frozen=True)
class Layout:
    """The fields of each card (physical record) of a format. Card `03.2` is the second card of logical record `03`."""

    name: str
    width: int
    cards: dict[str, tuple[Field, ...]]

    @cached_property
    def records(self) -> dict[str, list[str]]:
        """The cards of each logical record, in order."""
        records: dict[str, list[str]] = {}
        for card in self.cards:
            records.setdefault(card.partition(".")[0], []).append(card)
        return records

    def fields(self, record: str) -> dict[str, Field]:
        """The fields of a logical record by name, from all its cards.

        If cards share a name, the first card's is used.
        """
        fields: dict[str, Field] = {}
        for card in self.records[record]:
            for field in self.cards[card]:
                fields.setdefault(field.name, field)
        return fields

    def field(self, card: str, name: str) -> Field:
        return next(field for field in self.cards[card] if field.name == name)
