"""A summary of how a books file was read. It accounts for every row and column, and is small enough to store."""

from dataclasses import dataclass, field
from typing import Literal

LINES_LISTED = 20


@dataclass(frozen=True)
class Skipped:
    """The rows that were not read as trades for one reason."""

    why: str
    count: int
    lines: list[int]  # the first few


@dataclass(frozen=True)
class Total:
    """A total or count that the file states, beside what its rows add up to. Par is in cents."""

    line: int
    label: str
    figure: Literal["par", "count"]
    stated: int
    found: int
    agrees: bool


@dataclass(frozen=True)
class Reading:
    """How one file was read. The header, `trades` and `skipped` add up to the number of rows that are not empty.

    `bought`, `sold` and `unsided` are par in cents. `unsided` is the par of trades whose side is not known.
    """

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
