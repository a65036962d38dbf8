"""Checks that each MBSD record is where it belongs: under its account's header, in its CUSIP group, after its trade."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import polars as pl

from parsers.fields import Layout
from parsers.formats import MBSD_FORMATS, format_of
from parsers.reading import Reading

# The role of each card code, by layout name.
ROLES: dict[str, dict[str, str]] = {
    format_.name: {code: record.role for code, record in format_.records.items()} for format_ in MBSD_FORMATS
}
_ROLE, _ACCOUNT, _OPEN_GROUP, _PREVIOUS = map(pl.col, ("role", "account", "open_group", "previous"))
_OPENS_GROUP = _ROLE == "group"
_BELONGS_IN_GROUP = _ROLE.is_in(["trade", "instruction", "pool", "cusip_footer"])
# Columns that give each record its context from the records above it: the report's account, the CUSIP group that is
# open ("" if none), the latest trade of that group, and the previous record's role.
_CONTEXT = {
    "report_account": pl.when(_ROLE == "header").then("account").forward_fill(),
    "open_group": pl.when(_OPENS_GROUP)
    .then("group")
    .when(~_ROLE.is_in(["trade", "instruction", "pool"]))
    .then(pl.lit(""))
    .forward_fill()
    .shift(fill_value=""),
    "last_trade": pl.when(_ROLE == "trade").then("trade").when(_OPENS_GROUP).then(pl.lit("")).forward_fill(),
    "previous": _ROLE.shift(),
}


class _Fault(NamedTuple):
    """A way for a record to be out of place: the rows that it applies to, the field to mark, and what was expected."""

    where: pl.Expr
    field: str
    expected: pl.Expr | str


_MISPLACED = (
    _Fault(
        (pl.col("report_account") != _ACCOUNT) & (_ACCOUNT != ""),
        "account",
        pl.format("the report's account, {}", "report_account"),
    ),
    _Fault(_BELONGS_IN_GROUP & (_OPEN_GROUP == ""), "cusip", "a CUSIP header (card 02) before this record"),
    _Fault(
        _BELONGS_IN_GROUP & (_OPEN_GROUP != "") & (pl.col("group") != _OPEN_GROUP),
        "cusip",
        pl.format("the CUSIP and settlement month of its group, {}", "open_group"),
    ),
    _Fault(
        _ROLE.is_in(["instruction", "pool"]) & pl.col("trade").ne_missing(pl.col("last_trade")),
        "trade_prefix",
        "this trade's own record before it (a card is missing or out of order)",
    ),
)
_FOOTER_FAULTS = (
    _Fault(
        _ROLE.is_in(["group", "report_footer", "trailer"]) & (_OPEN_GROUP != ""),
        "card_code",
        pl.format("the CUSIP footer of {} first (a card is missing)", "open_group"),
    ),
    _Fault(
        (_ROLE == "trailer") & (_PREVIOUS == "cusip_footer"), "card_code", "the report footer first (a card is missing)"
    ),
    _Fault(
        (_PREVIOUS == "report_footer") & ~_ROLE.is_in(["trailer", "header"]),
        "card_code",
        "the trailer (card 99) after the report footer",
    ),
)


def check_order(
    cards: dict[str, pl.DataFrame],
    lines: pl.DataFrame,
    layout: Layout,
    roles: dict[str, str],
    reading: Reading,
) -> None:
    """Add a problem to `reading` for each record that is out of place or whose parent record or footer is missing."""
    records = (
        pl.concat(
            _keys(frame, card, {"01": "header", "99": "trailer", **roles}[card[:2]])
            for card, frame in cards.items()
            if "account" in frame.columns
        )
        .sort("line")
        .rechunk()
    )

    records = records.with_columns_seq(**_CONTEXT)
    _complain(records, _MISPLACED, lines, layout, reading)
    _check_parents(cards, lines, layout, reading)
    if "cusip_footer" in roles.values():
        _complain(records, _FOOTER_FAULTS, lines, layout, reading)


def _complain(
    records: pl.DataFrame, faults: tuple[_Fault, ...], lines: pl.DataFrame, layout: Layout, reading: Reading
) -> None:
    found = records.select(fault.where.any().alias(str(index)) for index, fault in enumerate(faults)).row(0)
    for fault in compress(faults, found):
        faulty = records.filter(fault.where).head(100).join(lines.select("line", "text"), on="line")
        for (card,), rows in faulty.partition_by("card", as_dict=True).items():
            spec = layout.field(str(card), fault.field)
            if fault.field == "trade_prefix":
                spec = replace(spec, name="trade_number", length=10)
            reading.complain(rows, spec, fault.expected)


def _check_parents(cards: dict[str, pl.DataFrame], lines: pl.DataFrame, layout: Layout, reading: Reading) -> None:
    """Check that each record has the parent that its `Record.follows` or `Record.belongs_to` calls for."""
    for code, record in format_of(layout.name).records.items():
        if record.follows and code in cards:
            first = pl.when(pl.col("card") == record.follows).then("line").min().over("run")
            early = lines.filter((pl.col("card") == code) & (pl.col("line") < first).fill_null(True))
            expected = f"a card {record.follows} before this record (a card is missing or out of order)"
            reading.complain(early, layout.field(code, "card_code"), expected)
        if record.belongs_to and code in cards:
            parent, key = record.belongs_to
            orphans = cards[code].join(cards[parent], ["run", key], "anti") if parent in cards else cards[code]
            expected = f"one that a card {parent} of this report has (a card is missing)"
            reading.complain(lines.join(orphans, "line", "semi"), layout.field(code, key), expected)


def _keys(frame: pl.DataFrame, card: str, role: str) -> pl.DataFrame:
    """Select the columns that say which account, CUSIP group and trade each record belongs to."""
    none = pl.lit(None, pl.String)
    group = pl.concat_str("cusip", pl.lit("/"), "settlement_year", "settlement_month")
    return frame.select_seq(
        "line",
        "account",
        card=pl.lit(card),
        role=pl.lit(role),
        group=group if "cusip" in frame.columns else none,
        trade=pl.concat_str("trade_prefix", "trade_suffix") if "trade_prefix" in frame.columns else none,
    )
