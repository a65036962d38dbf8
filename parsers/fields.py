"""A layout and its fields: where each value stands in a record, and how it is read."""

import re
from dataclasses import dataclass
from functools import cached_property

_PICTURE = re.compile(r"(S?)9\((\d+)\)(?:V9\((\d+)\))?")


@dataclass(frozen=True)
class Field:
    name: str
    start: int  # from 1; 0 means that a correction says the field is not sent
    length: int
    picture: str
    type: str
    required: str  # "yes", or the field whose presence makes this one required
    values: tuple[str, ...]
    basis: str

    @property
    def end(self) -> int:
        return self.start + self.length - 1

    @cached_property
    def places(self) -> int:
        match = _PICTURE.fullmatch(self.picture)
        return int(match[3] or 0) if match else 0

    @property
    def signed(self) -> bool:
        return self.picture.startswith("S")

    def cut(self, text: str) -> str:
        return text[self.start - 1 : self.end] if self.start else ""


@dataclass(frozen=True)
class Layout:
    """A format's physical records. `03.2` is the second card of logical record `03`."""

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
        fields: dict[str, Field] = {}
        for card in self.records[record]:
            for field in self.cards[card]:
                fields.setdefault(field.name, field)
        return fields

    def field(self, card: str, name: str) -> Field:
        return next(field for field in self.cards[card] if field.name == name)
