"""The result of reading a file: its reports, and any notices for the user."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from parsers.factors import FactorFile
from parsers.fields import Layout
from parsers.values import SettlementDate, unscaled


@dataclass
class Report:
    """One account's records, from a header to its trailer.

    `records` has a frame for each logical record type, with a `line` column and a column for each field. Amounts are
    scaled integers, whose decimal places are `layout.fields(record)[name].places`.
    """

    kind: str
    layout: Layout
    account: str
    business_date: date
    report_pass: str
    records: dict[str, pl.DataFrame]
    header: dict[str, Any]
    trailer: dict[str, Any] | None = None
    # The records and lines found between the header and the trailer, to compare with the trailer's counts.
    logical_records: int = 0
    physical_records: int = 0
    # Despite its name, the id that the file is addressed to: DTC's sign-on id or Pershing's remote id. A file with no
    # entries has nothing else to identify its account.
    sender: str = ""
    member: str = ""  # the file's name in its archive, or "" if it came alone

    def counts(self) -> dict[str, int | None]:
        """Return the record counts that the header and trailer state, and the counts that were found."""
        trailer = self.trailer or {}
        stated = (trailer.get(name) for name in ("logical_count", "record_count", "detail_record_count"))
        return {
            "header_line": self.header["line"],
            "trailer_line": trailer.get("line"),
            "header_count": self.header.get("record_count"),
            "logical_count": next((count for count in stated if count is not None), None),
            "physical_count": trailer.get("physical_count"),
            "logical_records": self.logical_records,
            "physical_records": self.physical_records,
        }

    def rows(self) -> Iterator[dict[str, Any]]:
        """Every logical record in file order, with `Decimal` amounts."""
        fields = {record: self.layout.fields(record) for record in self.records}
        cursors = {record: frame.iter_rows(named=True) for record, frame in self.records.items()}
        order = pl.concat(f.select("line", record=pl.lit(r)) for r, f in self.records.items())
        for record in order.sort("line")["record"]:
            stored = next(cursors[record])
            row = {"record": record, "line": stored["line"]}
            for name, spec in fields[record].items():
                value = stored[name]
                if value is not None and spec.type in ("number", "binary"):
                    value = unscaled(value, spec.places)
                elif value is not None and spec.type == "settlement_date":
                    value = SettlementDate(value)
                row[name] = value
            yield row


@dataclass
class Parsed:
    """The reports and factors in a file or archive, with notices about anything that was skipped or assumed."""

    reports: list[Report] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    factors: list[FactorFile] = field(default_factory=list)
