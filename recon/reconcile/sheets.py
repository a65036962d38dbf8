"""Gives the rules a stored report as a sheet. Each table is read from the database on first use, and then cached."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import date, datetime
from functools import cache
from threading import Lock

import polars as pl
from cachetools import LRUCache

from recon.kinds.inputs import ReportSheet
from recon.kinds.kind import ReportKind
from recon.models import TABLES, Report
from recon.models.reports import RowsRemoved
from recon.rules.core.inputs import Sheet
from recon.storage import bulk

_CACHED_CELLS = 18_000_000  # about 200 MB, which holds a large day
# A report's rows never change, so nothing here can go stale.
_frames: LRUCache[tuple[int, datetime, str], pl.DataFrame] = LRUCache(_CACHED_CELLS, lambda f: f.height * f.width)
_frames_lock = Lock()
_noted: ContextVar[set[int] | None] = ContextVar("noted", default=None)


def sheet(report: Report) -> Sheet:
    """Return the report's sheet. No table is read until it is asked for, which may raise `RowsRemoved`."""
    facts = {name: getattr(report, name) for name in Report.COUNTS}
    return ReportSheet(
        report.pk, report.kind, report.layout, report.business_date, report.report_pass, _Tables(report), facts
    )


def sheets(ids: Sequence[int]) -> list[Sheet]:
    """Return the sheets of the reports with these ids, in the same order."""
    reports = Report.objects.defer("envelope").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids]


def sheets_still_held(ids: Sequence[int]) -> list[Sheet]:
    """Like `sheets`, for reports that an earlier release's retention may have deleted."""
    reports = Report.objects.defer("envelope", "mentions").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids if pk in reports]


def sheets_with_rows(ids: Sequence[int]) -> list[Sheet]:
    """Like `sheets`, but leaves out the reports whose rows are gone."""
    reports = Report.objects.defer("envelope", "mentions").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids if pk in reports and not reports[pk].rows_removed]


@contextmanager
def noting_reads() -> Iterator[set[int]]:
    """Collect the ids of the reports whose rows are read within the block."""
    read: set[int] = set()
    token = _noted.set(read)
    try:
        yield read
    finally:
        _noted.reset(token)


def remember(report: Report, table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """Cache one table of a report, so that the process which loaded the report need not read the rows back.

    The frame is given the columns, types and order of rows that it would have if it were read back. Otherwise a result
    could depend on which process loaded the report.
    """
    dtypes = _schema(table)
    frame = pl.DataFrame([_as_type(frame[name], dtype) for name, dtype in dtypes.items()])
    if "slot" in dtypes or not frame["line"].is_sorted():
        frame = frame.sort([name for name in ("line", "slot") if name in dtypes], maintain_order=True)
    with _frames_lock, suppress(ValueError):  # a frame larger than the whole cache is not kept
        _frames[report.pk, report.stored_at, table] = frame
    return frame


def forget() -> None:
    """Empty the cache."""
    with _frames_lock:
        _frames.clear()


def empty_sheet(kind: ReportKind, day: date) -> Sheet:
    """Return a sheet with no rows, to stand in for an absent report that is known to have been empty."""
    return ReportSheet(
        0, kind.id, "", day, "", {table.name: pl.DataFrame(schema=_schema(table.name)) for table in kind.tables}
    )


@cache
def _schema(table: str) -> dict[str, type[pl.DataType]]:
    """The one schema of a table's frames, which is that of its model."""
    return {name: dtype for name, dtype in bulk.schema(TABLES[table]).items() if name not in ("id", "report_id")}


def _as_type(column: pl.Series, dtype: type[pl.DataType]) -> pl.Series:
    return column if column.dtype == dtype else column.cast(dtype)


class _Tables(Mapping[str, pl.DataFrame]):
    """A report's tables by name, each read on first use."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self._loaded: dict[str, pl.DataFrame] = {}

    def __getitem__(self, table: str) -> pl.DataFrame:
        if table not in self._loaded:
            self.report.require_rows()
            if (noted := _noted.get()) is not None:
                noted.add(self.report.pk)
            with _frames_lock:
                frame = _frames.get((self.report.pk, self.report.stored_at, table))
            if frame is None:
                rows = TABLES[table]._default_manager.filter(report=self.report)
                frame = bulk.read(rows, *_schema(table))
                if self._was_trimmed_meanwhile(table, frame):
                    raise RowsRemoved(self.report)
                frame = remember(self.report, table, frame)
            self._loaded[table] = frame
        return self._loaded[table]

    def _was_trimmed_meanwhile(self, table: str, frame: pl.DataFrame) -> bool:
        """Whether retention took rows after the report was loaded. A page holds no lock that would prevent it."""
        is_short = table == self.report.declared.tables[0].name and frame.height < self.report.row_count
        return is_short and Report.objects.filter(pk=self.report.pk, trimmed_at__isnull=False).exists()

    def __iter__(self) -> Iterator[str]:
        return (table.name for table in self.report.declared.tables)

    def __len__(self) -> int:
        return len(self.report.declared.tables)
