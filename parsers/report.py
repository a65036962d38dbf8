"""What reading a file gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from parsers.fields import Layout
from parsers.values import SettlementDate, unscaled


@dataclass
class Report:
    """One account's run from header to trailer.

    `records` has a frame for each logical record type, with `line` and one column a field.
    Amounts are integers scaled by their picture: `layout.fields(record)[name].places`.
    """

    kind: str
    layout: Layout
    account: str
    business_date: date
    report_pass: str
    records: dict[str, pl.DataFrame]
    header: dict[str, Any]
    trailer: dict[str, Any] | None = None
    # What stands between the header and the trailer, to prove the trailer's counts.
    logical_records: int = 0
    physical_records: int = 0
    # Who the file is addressed to; a DTC or Pershing file with no entries names nobody else.
    sender: str = ""
    member: str = ""

    def counts(self) -> dict[str, int | None]:
        """What the header and trailer say was sent, beside what was found."""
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
    reports: list[Report] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
