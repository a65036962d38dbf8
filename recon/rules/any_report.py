"""Rules that hold for every report."""

from collections.abc import Iterable
from functools import lru_cache

import polars as pl
from stdnum import cusip as cusips

from parsers import codes
from recon.rules.catalog import Policy
from recon.rules.money import wide
from recon.rules.verdict import ACTUAL, Comparison, Sheet, compare, not_checked, words

GROUP = pl.format("{}/{}", "cusip", "settlement_month")
# Layouts whose way of counting is not published.
_LENIENT = ("purchase_sale_rje", "open_commitment", "open_commitment_19")
_ROWS = {
    "open_commitment": ("trades", "trade_number"),
    "purchase_sale": ("activities", "trade_number"),
    "factor_update": ("obligations", "obligation_id"),
}


def trailer_count(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The trailer counts what was sent, so a difference means records were lost or added."""
    facts = sheet.facts
    if sheet.layout == "pershing_intraday":
        return not_checked([""], "an intraday file has no trailer")
    logical, physical = facts["logical_records"] or 0, facts["physical_records"] or 0
    # Each convention is what each count should be; the first is the published or likeliest one.
    if sheet.kind == "dividend":
        conventions = [{"record_count": logical, "header_record_count": logical}]
    elif sheet.kind == "bookkeeping":
        conventions = [{"detail_record_count": physical}, {"detail_record_count": logical}]
    else:
        extras = [(0, 2), (2, 2), (0, 0)] if sheet.layout in _LENIENT else [(0, 2)]
        conventions = [{"logical_count": logical + a, "physical_count": physical + b} for a, b in extras]
    stated = {
        "logical_count": facts["logical_count"],
        "physical_count": facts["physical_count"],
        "record_count": facts["logical_count"],
        "detail_record_count": facts["logical_count"],
        "header_record_count": facts["header_count"],
    }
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


def cusip_check_digit(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A CUSIP's last character is a checksum of the other eight."""
    if sheet.kind == "factor_update":
        rows = sheet["obligations"]
        named = rows.filter(pl.col("pool_cusip") != "")
        return [
            _check_digit(rows, "tba_cusip", pl.col("obligation_id")),
            _check_digit(named, "pool_cusip", pl.col("obligation_id")),
        ]
    if sheet.kind in ("dividend", "bookkeeping"):
        rows = sheet["entitlements" if sheet.kind == "dividend" else "entries"]
        # Pershing gives cash and its own products ids that start with a letter and have no checksum.
        rows = rows.filter(pl.col("cusip").str.contains(r"^[0-8]")).unique("cusip", keep="first")
        return [_check_digit(rows, "cusip", pl.col("cusip"))]
    return [_check_digit(sheet["groups"], "cusip", GROUP)]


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


def unknown_code(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """An unknown code may mean the layout has changed, and other rules cannot judge its row."""
    table, subject = _ROWS[sheet.kind]
    rows = sheet[table]
    known: dict[str, Iterable[str]] = {
        "status": codes.STATUSES,
        "trade_type": codes.TRADE_TYPES,
        "sub_type": ["", *codes.SUB_TYPES],
        "activity": codes.ACTIVITIES,
        "side": codes.SIDES,
    }
    return [
        compare(
            name,
            rows.select(subject, "line", name).drop_nulls(name),
            subject=subject,
            expected=pl.lit(", ".join(filter(None, values))),
            actual=pl.col(name),
            agrees=ACTUAL.is_in(list(values)),
            places=None,
            working="This code is not one that FICC documents. The record is stored as it came.",
            notice="This layout has no sub-type." if name == "sub_type" and rows[name].has_nulls() else "",
        )
        for name, values in known.items()
        if name in rows.columns
    ]


def duplicate_record(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A trade or obligation listed twice is counted twice in every total."""
    table, subject = _ROWS[sheet.kind]
    line = pl.col("line")
    rows = sheet[table].group_by(subject).agg(line.min(), again=line.max(), times=pl.len()).sort("line")
    return [
        compare(
            "records",
            rows,
            subject=subject,
            expected=wide(1),
            actual=pl.col("times"),
            places=0,
            working=words("It stands {} times, first on line {} and last on line {}.", "times", "line", "again"),
            lines=((0, "line"), (0, "again")),
        )
    ]
