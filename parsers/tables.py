"""From each layout's records to the tables that storage and the rules share.

Layouts of one report differ in card codes and fields. Here they meet: a column that a
layout lacks is null, which is not the same as blank text or zero.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import polars as pl

from parsers.columns import cut
from parsers.fields import Field
from parsers.formats import WITH_JSON, format_of
from parsers.formats.dtc import REVISION_SLOTS as REVISION_SLOTS
from parsers.formats.format import Tables as Tables
from parsers.formats.mbsd import POOL_SLOTS as POOL_SLOTS
from parsers.layout import load_layout
from parsers.report import Report

_DTYPES: dict[str, type[pl.DataType]] = {"number": pl.Int64, "date": pl.Date, "settlement_date": pl.Int32}


def table_of(layout: str, record: str) -> str | None:
    """The table that takes a record; none for headers and trailers."""
    declared = format_of(layout).records.get(record)
    return declared.table if declared else None


@cache
def source_fields(table: str) -> dict[str, Field]:
    """Every field that any layout sends to a table."""
    return {
        name: field
        for one in WITH_JSON
        if not one.shifted_from
        for code, record in one.records.items()
        if record.table == table
        for name, field in load_layout(one.name).fields(code).items()
    }


def tables(report: Report) -> Tables:
    declared = format_of(report.layout.name)
    parts: dict[str, list[pl.DataFrame]] = {table: [] for table in declared.tables}
    for code, record in declared.records.items():
        if code in report.records:
            parts[record.table].append(report.records[code])
    return declared.shape({name: _union(name, frames) for name, frames in parts.items()})


def tables_of(reports: Sequence[Report]) -> list[Tables]:
    """As `tables`, in the steps of one, for MBSD reports that share a layout and stand in this order in one file."""
    codes = {code for report in reports for code in report.records}
    records = {code: pl.concat(one.records[code] for one in reports if code in one.records) for code in codes}
    starts = [report.header["line"] for report in reports]
    whole = tables(replace(reports[0], records=records))
    parts = {name: cut(frame, frame["line"], starts) for name, frame in whole.items()}
    return [{name: own[place] for name, own in parts.items()} for place in range(len(reports))]


def is_line_number(column: str) -> bool:
    return column == "line" or column.endswith("_line")


def _union(table: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    union = pl.concat([_empty(table), *frames], how="diagonal", rechunk=True)
    return union.sort("line") if len(frames) > 1 else union


@cache
def _empty(table: str) -> pl.DataFrame:
    schema = {name: _DTYPES.get(f.type, pl.String) for name, f in source_fields(table).items()}
    return pl.DataFrame(schema={"line": pl.Int32, **schema})
