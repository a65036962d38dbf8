"""What Tieout must be told about a fixed-width format. Positions are in its table in `layouts`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from parsers.fields import Layout

Tables = dict[str, pl.DataFrame]
Counts = list[dict[str, int]]
# An MBSD record's role says where it may stand. A `row` may stand anywhere in its report.
Role = Literal["group", "trade", "instruction", "pool", "cusip_footer", "report_footer", "obligation", "row"]


@dataclass(frozen=True)
class Record:
    """A type of record between the header and the trailer."""

    table: str
    role: Role = "row"
    # Another type of record, and a field: the report must have such a record with this one's value there.
    belongs_to: tuple[str, str] | None = None
    follows: str = ""  # another type of record: this one belongs to the nearest such above it


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str  # of its layout, and of the table in `layouts` unless it takes another's
    kind: str  # several formats may be one kind of report
    width: int
    records: Mapping[str, Record]
    # From the tables as they were read to the tables that are stored.
    shape: Callable[[Tables], Tables]
    # A line's type of record, for showing it again.
    record_of: Callable[[Layout, str], str]
    # From the logical and physical records found, to each set of counts that a trailer may rightly state.
    # The likeliest comes first. None for a format with no trailer.
    right_counts: Callable[[int, int], Counts] | None
    label: str = ""  # tells it apart in a title, where a day may have two formats of one kind

    # For MBSD's formats alone.
    report_ids: tuple[str, ...] = ()
    # Where formats share an id: whether a report is in this one, from its first two lines. The last needs none.
    fits: Callable[[Layout, str, str], bool] = field(default=lambda layout, header, second: True)
    shortest: int = 0  # where some records may be shorter than `width`
    layout_of: str = ""  # another format, whose layout this one shares
    shifted_from: tuple[str, str] | None = None  # another format's layout, with a blank after this field

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(record.table for record in self.records.values()))
