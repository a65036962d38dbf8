"""A person's answers about how to read the books files that have a given header."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    columns: Mapping[str, int]  # each field's column, counted from 0
    unit: int | None = None  # par is in 1s, 1_000s or 1_000_000s; None if the person did not say
    date_order: str = ""  # "mdy", "dmy" or "ymd"; blank to work it out
    decimal_mark: str = ""  # "." or ","; blank to work it out
    status_column: int | None = None
    leave_out: tuple[str, ...] = ()  # values of the status column whose rows are left out
    keep: tuple[str, ...] = ()  # values that the person saw and kept


# The remembered choices for each header signature. The first release stored only the columns, as a plain mapping.
Mappings = Mapping[str, Choices | Mapping[str, int]]


def as_choices(stored: Choices | Mapping[str, int]) -> Choices:
    return stored if isinstance(stored, Choices) else Choices(stored)
