"""Counts the rows by which a report calls for others, so that planning need not read any row."""

from datetime import date
from typing import Any, NamedTuple

import polars as pl

from recon.kinds.calls import Tables
from recon.kinds.kind import ReportKind
from recon.models import Report
from recon.reconcile.sheets import sheets
from recon.rules.core.money import MAX_CENTS

_KEY = "tallies"  # in `Report.mentions`


class Count(NamedTuple):
    rows: int = 0
    cents: int = 0
    line: int | None = None  # that of the first row


def to_mention(kind: ReportKind, tables: Tables, day: date) -> dict[str, Any]:
    """Return a report's tallies, to keep in `Report.mentions`. A tally with no rows is left out."""
    if not kind.tallies:
        return {}
    counted = ((tally.name, tally.rows(tables, day)) for tally in kind.tallies)
    return {
        _KEY: {
            name: [rows.height, min(int(rows["amount"].cast(pl.Int128).sum()), MAX_CENTS), rows["line"].min()]
            for name, rows in counted
            if rows.height
        }
    }


class Tallies:
    """Reads reports' tallies. Those of a report that an earlier release stored are counted when first needed."""

    def __init__(self) -> None:
        self._counted: list[Report] = []

    def of(self, report: Report, name: str) -> Count:
        if _KEY not in report.mentions:
            report.mentions |= to_mention(report.declared, sheets([report.pk])[0].tables, report.business_date)
            self._counted.append(report)
        return Count(*report.mentions[_KEY].get(name, ()))

    def save(self) -> None:
        """Store the tallies that had to be counted, so that their rows are not read again."""
        Report.objects.bulk_update(self._counted, ["mentions"], batch_size=200)
        self._counted.clear()
