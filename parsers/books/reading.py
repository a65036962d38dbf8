"""How a file was read: an account of its every row and column, small enough to store."""

from dataclasses import dataclass, field
from typing import Literal

LINES_LISTED = 20


@dataclass(frozen=True)
class Skipped:
    why: str
    count: int
    lines: list[int]  # the first few


@dataclass(frozen=True)
class Total:
    """A figure that the file states of itself, beside what its rows come to. Par is in cents."""

    line: int
    label: str
    figure: Literal["par", "count"]
    stated: int
    found: int
    agrees: bool


@dataclass(frozen=True)
class Reading:
    """The header, `trades` and `skipped` add up to the rows that are not empty. Par is in cents."""

    form: str = ""
    sheet: str = ""
    header_line: int = 0
    header: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    remembered: bool = False
    skipped: list[Skipped] = field(default_factory=list)
    trades: int = 0
    bought: int = 0
    sold: int = 0
    unsided: int = 0
    totals: list[Total] = field(default_factory=list)
