"""From each layout's records to the tables that storage and the rules share.

Layouts of one report differ in card codes and fields. Here they meet: a column that a
layout lacks is null, which is not the same as blank text or zero.
"""

from collections.abc import Callable
from functools import cache

import polars as pl

from parsers.dtc import RECORD_TYPES
from parsers.layout import WIDTHS, Field, load_layout
from parsers.mbsd_order import ROLES
from parsers.report import Report

Tables = dict[str, pl.DataFrame]

POOL_SLOTS, REVISION_SLOTS = 4, 16
_BY_ROLE = {
    "group": "groups",
    "instruction": "instructions",
    "pool": "pools",
    "cusip_footer": "cusip_footers",
    "report_footer": "report_footers",
    "obligation": "obligations",
}
_DTYPES: dict[str, type[pl.DataType]] = {"number": pl.Int64, "date": pl.Date, "settlement_date": pl.Int32}


def table_of(layout: str, record: str) -> str | None:
    """The table that takes a record; none for headers and trailers."""
    if layout == "divrdp":
        return "entitlements" if record in RECORD_TYPES else None
    if layout.startswith("pershing"):
        return {"A": "entries", "B": "entry_details"}.get(record.removeprefix("batch_"))
    role = ROLES[layout].get(record)
    if role == "trade":
        return "trades" if layout.startswith("open_commitment") else "activities"
    return _BY_ROLE.get(role or "")


@cache
def source_fields(table: str) -> dict[str, Field]:
    """Every field that any layout sends to a table."""
    layouts = [load_layout(name) for name in WIDTHS]
    return {
        name: field
        for layout in layouts
        for record in layout.records
        if table_of(layout.name, record) == table
        for name, field in layout.fields(record).items()
    }


def tables(report: Report) -> Tables:
    parts: dict[str, list[pl.DataFrame]] = {}
    for record in report.layout.records:
        if table := table_of(report.layout.name, record):
            parts.setdefault(table, [])
            if record in report.records:
                parts[table].append(report.records[record])
    return _SHAPERS.get(report.kind, _mbsd)({name: _union(name, frames) for name, frames in parts.items()})


def _union(table: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    schema = {name: _DTYPES.get(f.type, pl.String) for name, f in source_fields(table).items()}
    empty = pl.DataFrame(schema={"line": pl.Int32, **schema})
    union = pl.concat([empty, *frames], how="diagonal", rechunk=True)
    return union.sort("line") if len(frames) > 1 else union


def _mbsd(parts: Tables) -> Tables:
    parts = {name: _join_keys(frame) for name, frame in parts.items()}
    if "groups" not in parts:
        return parts
    trades = "trades" if "trades" in parts else "activities"
    for name in (trades, "cusip_footers"):
        if name in parts:
            parts[name] = _with_parent(parts[name], "group_line", parts["groups"])
    if "pools" in parts:
        parts["pools"] = _one_pool_a_row(parts["pools"], slotted=trades == "trades")
    for name in ("pools", "instructions"):
        if name in parts:
            parts[name] = _with_parent(parts[name], "trade_line", parts[trades])
    return parts


def _join_keys(frame: pl.DataFrame) -> pl.DataFrame:
    if "settlement_year" in frame.columns:
        month = pl.concat_str("settlement_year", "settlement_month").cast(pl.Int32)
        frame = frame.with_columns(settlement_month=month)
    if "trade_prefix" in frame.columns:
        frame = frame.with_columns(trade_number=pl.concat_str("trade_prefix", "trade_suffix"))
    # The account is the report's, and the sequence is only a card's place in its record.
    return frame.drop("settlement_year", "trade_prefix", "trade_suffix", "account", "sequence", strict=False)


def _with_parent(frame: pl.DataFrame, column: str, parents: pl.DataFrame) -> pl.DataFrame:
    before = parents["line"].search_sorted(frame["line"]) - 1
    return frame.with_columns(parents["line"].gather(before).alias(column))


def _one_pool_a_row(pools: pl.DataFrame, slotted: bool) -> pl.DataFrame:
    names = ("pool", "amortized_value", "control_number")
    common = ("line", "card_code", "settlement_month", "cusip", "trade_number", "match_date")
    if not slotted:
        return pools.select(*common, *names, slot=pl.lit(0, pl.Int32))
    slots = pl.concat(
        pools.select(*common, *(pl.col(f"{n}_{slot}").alias(n) for n in names), slot=pl.lit(slot, pl.Int32))
        for slot in range(1, POOL_SLOTS + 1)
    )
    used = pl.concat_str("pool", "control_number").str.strip_chars("0") != ""
    return slots.filter(used | (pl.col("amortized_value") > 0)).sort("line", "slot")


def _dividend(parts: Tables) -> Tables:
    rows = parts["entitlements"]
    revisions = pl.concat(
        rows.select(
            "line",
            slot=pl.lit(slot, pl.Int32),
            code=pl.col(f"revision_code_{slot}"),
            value=pl.col(f"revision_value_{slot}"),
        )
        for slot in range(1, REVISION_SLOTS + 1)
    )
    # The 12-byte field is a country code, the CUSIP and an international check digit.
    whole = pl.col("cusip")
    cusip = pl.when(whole.str.len_chars() > 10).then(whole.str.slice(2, 9)).otherwise(whole.str.head(9))
    return {
        "entitlements": rows.drop(r"^revision_(code|value)_\d+$").with_columns(security_id=whole, cusip=cusip),
        "revisions": revisions.filter(~pl.col("code").is_in(["", "00"])).sort("line", "slot"),
    }


def _bookkeeping(parts: Tables) -> Tables:
    """Each B joins the nearest A before it with its sequence number, or failing that any such A."""
    entries, details = parts["entries"], parts["entry_details"]
    keys = entries.select("sequence_number", entry_line="line")
    before = details.select("line", "sequence_number").join_asof(
        keys, left_on="line", right_on="entry_line", by="sequence_number", check_sortedness=False
    )
    first = keys.unique("sequence_number", keep="first")
    anywhere = details.select("sequence_number").join(first, "sequence_number", "left", maintain_order="left")
    entry_line = before["entry_line"].fill_null(anywhere["entry_line"])
    return {"entries": entries, "entry_details": details.with_columns(entry_line)}


_SHAPERS: dict[str, Callable[[Tables], Tables]] = {"dividend": _dividend, "bookkeeping": _bookkeeping}
