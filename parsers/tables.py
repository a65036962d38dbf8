"""Turns a report's records into the tables that are stored and that the rules read.

The layouts of one kind of report differ in card codes and fields, but all give the same tables. A column that a layout
lacks is null, which is not the same as blank text or zero.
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
    """Return the name of the table that a record type is stored in, or None for a header or trailer."""
    declared = format_of(layout).records.get(record)
    return declared.table if declared else None


@cache
def source_fields(table: str) -> dict[str, Field]:
    """Return every field, of any layout, that goes into this table."""
    return {
        name: field
        for format_ in WITH_JSON
        if not format_.shifted_from
        for code, record in format_.records.items()
        if record.table == table
        for name, field in load_layout(format_.name).fields(code).items()
    }


def tables(report: Report) -> Tables:
    """Return the report's tables by name. A table for which the report has no records is empty."""
    declared = format_of(report.layout.name)
    parts: dict[str, list[pl.DataFrame]] = {table: [] for table in declared.tables}
    for code, record in declared.records.items():
        if code in report.records:
            parts[record.table].append(report.records[code])
    return declared.shape({name: _union(name, frames) for name, frames in parts.items()})


def tables_of(reports: Sequence[Report]) -> list[Tables]:
    """Return the `tables` of each of many MBSD reports, faster than a call for each.

    The reports must share a layout, come from one file, and be in file order.
    """
    codes = {code for report in reports for code in report.records}
    records = {code: pl.concat(each.records[code] for each in reports if code in each.records) for code in codes}
    starts = [report.header["line"] for report in reports]
    combined = tables(replace(reports[0], records=records))
    parts = {name: cut(frame, frame["line"], starts) for name, frame in combined.items()}
    return [{name: frames[index] for name, frames in parts.items()} for index in range(len(reports))]


def is_line_number(column: str) -> bool:
    return column == "line" or column.endswith("_line")


def _union(table: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    union = pl.concat([_empty(table), *frames], how="diagonal", rechunk=True)
    return union.sort("line") if len(frames) > 1 else union


@cache
def _empty(table: str) -> pl.DataFrame:
    schema = {name: _DTYPES.get(f.type, pl.String) for name, f in source_fields(table).items()}
    return pl.DataFrame(schema={"line": pl.Int32, **schema})
