"""Gives the rules a stored report as a sheet. Each table is read from the database on first use, and then cached."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache
from threading import Lock

import polars as pl
from cachetools import LRUCache

from recon.kinds.inputs import ReportSheet
from recon.models import TABLES, Report
from recon.rules.core.inputs import Sheet
from recon.storage import bulk

_CACHED_CELLS = 18_000_000  # about 200 MB, which holds a large day
# A report's rows never change, so nothing here can go stale.
_frames: LRUCache[tuple[int, datetime, str], pl.DataFrame] = LRUCache(_CACHED_CELLS, lambda f: f.height * f.width)
_frames_lock = Lock()


def sheet(report: Report) -> Sheet:
    """Return the report's sheet. No table is read until it is asked for."""
    facts = {name: getattr(report, name) for name in Report.COUNTS}
    return ReportSheet(
        report.pk, report.kind, report.layout, report.business_date, report.report_pass, _Tables(report), facts
    )


def remember(report: Report, table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Cache one table of a report, so that the process which loaded the report need not read the rows back."""
    frame = frame[_columns(table)]
    with _frames_lock, suppress(ValueError):  # a frame larger than the whole cache is not kept
        _frames[report.pk, report.stored_at, table] = frame
    return frame


def forget() -> None:
    """Empty the cache."""
    with _frames_lock:
        _frames.clear()


@cache
def _columns(table: str) -> list[str]:
    return [field.name for field in TABLES[table]._meta.fields if field.name not in ("id", "report")]


class _Tables(Mapping[str, pl.DataFrame]):
    """A report's tables by name, each read on first use."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self._loaded: dict[str, pl.DataFrame] = {}

    def __getitem__(self, table: str) -> pl.DataFrame:
        if table not in self._loaded:
            with _frames_lock:
                frame = _frames.get((self.report.pk, self.report.stored_at, table))
            if frame is None:
                columns = _columns(table)
                rows = bulk.read(TABLES[table]._default_manager.filter(report=self.report), *columns)
                frame = remember(self.report, table, rows.sort([c for c in ("line", "slot") if c in columns]))
            self._loaded[table] = frame
        return self._loaded[table]

    def __iter__(self) -> Iterator[str]:
        return (table.name for table in self.report.declared.tables)

    def __len__(self) -> int:
        return len(self.report.declared.tables)
