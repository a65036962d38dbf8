"""The base class of every type of event, and how an event is stored and read back."""

import json
from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any, ClassVar, Self

from django.db.models import Model
from pydantic import TypeAdapter

TYPES: dict[str, type["Event"]] = {}  # each class of event, by its `TYPE`


@dataclass(frozen=True)
class Ref:
    """Points to a row. It keeps the name that the row had, because an event outlives what it names."""

    id: int
    name: str

    @classmethod
    def of(cls, row: Model) -> Self:
        return cls(row.pk, str(row))

    @classmethod
    def or_none(cls, row: Model | None) -> Self | None:
        return None if row is None else cls.of(row)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened. A subclass declares its values as fields, and words them in `target` and `detail`.

    Stored events are read back into these classes, so a `TYPE` never changes, and a new field needs a default.
    """

    TYPE: ClassVar[str] = ""
    ACTION: ClassVar[str] = ""  # the audit trail's short name for it

    account: Ref | None = None

    def __init_subclass__(cls) -> None:
        if name := vars(cls).get("TYPE"):
            assert name not in TYPES, f"two classes of event have the type {name}"
            TYPES[name] = cls

    @property
    def action(self) -> str:
        return self.ACTION

    @property
    def target(self) -> str:
        """What it happened to, such as "break 12"."""
        return ""

    @property
    def detail(self) -> str:
        return ""

    def as_json(self) -> str:
        """The event's values. Amounts and dates are written as text."""
        return json.dumps(vars(self), default=_plain, separators=(",", ":"))

    @classmethod
    def types(cls) -> list[str]:
        """The types of this class and of its subclasses."""
        return [name for name, other in TYPES.items() if issubclass(other, cls)]


@dataclass(frozen=True)
class Remark:
    """A sentence with no values, which another program may add to the audit trail. Tieout itself records none."""

    action: str
    target: str = ""
    detail: str = ""
    account: str = ""


def from_json(event_type: str, values: str) -> Event:
    event: Event = _adapter(event_type).validate_python(json.loads(values))
    return event


@cache
def _adapter(event_type: str) -> TypeAdapter[Any]:
    return TypeAdapter(TYPES[event_type])


def _plain(value: object) -> object:
    return vars(value) if is_dataclass(value) else str(value)
