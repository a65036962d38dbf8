"""Rules that apply to every kind of report. The kind's declaration says which tables and columns they read."""

from functools import lru_cache

import polars as pl
from stdnum import cusip as cusips

from parsers.formats import format_of
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import wide
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import ACTUAL, Comparison, compare, not_checked, words

# The subject for a group of trades: its CUSIP and settlement month.
GROUP = pl.format("{}/{}", "cusip", "settlement_month")


@Rule("trailer_count", "Trailer count", "The trailer's counts equal the records in the report.", basis="published")
def trailer_count(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The trailer counts what was sent, so a difference means records were lost or added."""
    facts, right_counts = sheet.facts, format_of(sheet.layout).right_counts
    if right_counts is None:
        return not_checked([""], "this kind of file has no trailer")
    logical, physical = facts["logical_records"] or 0, facts["physical_records"] or 0
    conventions = right_counts(logical, physical)
    stated = {
        "logical_count": facts["logical_count"],
        "physical_count": facts["physical_count"],
        "record_count": facts["logical_count"],
        "detail_record_count": facts["logical_count"],
        "header_record_count": facts["header_count"],
    }
    # A format may allow several ways to count its records. Use the way that fits the stated counts best.
    nearest = min(conventions, key=lambda counts: sum(stated[n] != count for n, count in counts.items()))
    rows = [
        (name, count, stated[name], facts["header_line" if name.startswith("header") else "trailer_line"])
        for name, count in nearest.items()
        if stated[name] is not None
    ]
    frame = pl.DataFrame(rows, schema=["name", "counted", "stated", "line"], orient="row")
    working = f"Between the header and the trailer stand {logical} logical records on {physical} lines"
    return [
        compare(
            pl.col("name"),
            frame,
            subject=pl.lit(""),
            expected=pl.col("counted"),
            actual=pl.col("stated"),
            places=0,
            working=words(working + ", so this count should be {}.", "counted"),
        )
    ]


@Rule("cusip_check_digit", "CUSIP check digit", "Each CUSIP's check digit is right.", basis="standard", standing=True)
def cusip_check_digit(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A CUSIP's last character is a checksum of the other eight."""
    return [
        _check_digit(cusips_in.chosen(sheet[table.name]), cusips_in.column, cusips_in.subject)
        for table in sheet.declared.tables
        for cusips_in in table.cusips
    ]


def _check_digit(rows: pl.DataFrame, column: str, subject: pl.Expr) -> Comparison:
    right = {cusip: _with_check_digit(cusip) for cusip in rows[column].unique()}
    return compare(
        column,
        rows,
        subject=subject,
        expected=pl.col(column).replace_strict(right, default=None, return_dtype=pl.String),
        actual=pl.col(column),
        places=None,
        working="The last character of a CUSIP is worked out from the first eight.",
    )


@lru_cache(1 << 16)
def _with_check_digit(cusip: str) -> str:
    try:
        return cusip[:8] + str(cusips.calc_check_digit(cusip[:8].ljust(8)))
    except ValueError:
        return "nine capital letters and digits"


@Rule(
    "unknown_code", "Unknown code", "Status, type, activity and side are known codes.", basis="published", standing=True
)
def unknown_code(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Every code must be a known one.

    An unknown code may mean a changed layout, and other rules cannot judge its row.
    """
    return [
        compare(
            name,
            _rows_with_value(sheet[table.name][table.subject, "line", name], name),
            subject=table.subject,
            expected=pl.lit(", ".join(filter(None, values))),
            actual=pl.col(name),
            agrees=ACTUAL.is_in(list(values)),
            places=None,
            working="This code is not one that FICC documents. The record is stored as it came.",
            notice="This layout has no sub-type." if name == "sub_type" and sheet[table.name][name].has_nulls() else "",
        )
        for table in sheet.declared.tables
        for name, values in table.codes.items()
    ]


def _rows_with_value(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    return rows.drop_nulls(name) if rows[name].has_nulls() else rows


@Rule(
    "duplicate_record",
    "Duplicate record",
    "No trade is twice on an Open Commitment, and no obligation twice on a Factor Update, Status or Fail.",
    basis="assumed",
    standing=True,
)
def duplicate_record(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A trade or obligation listed twice is counted twice in every total."""
    line = pl.col("line")
    return [
        compare(
            "records",
            sheet[table.name].group_by(table.subject).agg(line.min(), again=line.max(), times=pl.len()).sort("line"),
            subject=table.subject,
            expected=wide(1),
            actual=pl.col("times"),
            places=0,
            working=words("It stands {} times, first on line {} and last on line {}.", "times", "line", "again"),
            lines=((0, "line"), (0, "again")),
        )
        for table in sheet.declared.tables
        if table.once_each
    ]
