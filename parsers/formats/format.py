"""The classes that declare a report format.

The positions of a format's fields are in its table in `parsers/layouts`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from parsers.fields import Layout

Tables = dict[str, pl.DataFrame]
Counts = list[dict[str, int]]
# An MBSD record's role decides where in the report it may appear. A `row` may appear anywhere.
Role = Literal["group", "trade", "instruction", "pool", "cusip_footer", "report_footer", "obligation", "row"]


@dataclass(frozen=True)
class Record:
    """A type of record between the header and the trailer."""

    table: str  # the table that these records are stored in
    role: Role = "row"
    # The parent's record type and a key field. The report must have a parent record with the same value in that field.
    belongs_to: tuple[str, str] | None = None
    # The parent's record type, where the parent is the nearest record of that type above this record.
    follows: str = ""


@dataclass(frozen=True, kw_only=True)
class Format:
    """One file format of a kind of report: its records, and how they become tables."""

    name: str  # the layout's name, which is also its file's name in `layouts` unless it uses another format's layout
    kind: str  # the id of the kind of report; one kind may have several formats
    width: int
    records: Mapping[str, Record]
    # Turns the tables as they were read into the tables that are stored.
    shape: Callable[[Tables], Tables]
    # Returns the record type of a line, so that a page can show the original line with its fields.
    record_of: Callable[[Layout, str], str]
    # Takes the numbers of logical and physical records found, and returns each set of counts that a correct trailer may
    # state, likeliest first. It is None for a format with no trailer counts.
    right_counts: Callable[[int, int], Counts] | None
    label: str = ""  # added to a report's title, where one day may have reports of the same kind in two formats

    # The remaining fields apply only to MBSD's formats.
    report_ids: tuple[str, ...] = ()
    # Where formats share a report id, this says from a report's first two lines whether the report is in this format.
    # The last of those formats in `FORMATS` keeps the default, which accepts any report.
    fits: Callable[[Layout, str, str], bool] = field(default=lambda layout, header, second: True)
    shortest: int = 0  # the width of the shortest record, if some records may be shorter than `width`
    layout_of: str = ""  # the name of another format, whose layout this format shares
    # Another format's name and one of its fields. This format has that layout, with a blank column after that field.
    shifted_from: tuple[str, str] | None = None

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(record.table for record in self.records.values()))
