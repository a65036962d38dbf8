"""The card codes, trailer counts and table shaping that MBSD's formats share."""

import polars as pl

from parsers.fields import Layout
from parsers.formats.format import Counts, Tables

HEADER, TRAILER = "01", "99"
POOL_SLOTS = 4
# Keys that the file splits into two fields. Each expression joins the halves, and is listed under the first half.
_KEYS = {
    "settlement_year": pl.concat_str("settlement_year", "settlement_month").cast(pl.Int32).alias("settlement_month"),
    "trade_prefix": pl.concat_str("trade_prefix", "trade_suffix").alias("trade_number"),
}
# Besides the halves of those keys, two fields are dropped: the account, which is stored on the report, and the
# sequence, which is only a card's position in its record.
_NOT_STORED = {*_KEYS, "trade_suffix", "account", "sequence"}


def card_code(layout: Layout, text: str) -> str:
    return layout.field(HEADER, "card_code").cut(text)


def published_counts(logical: int, physical: int) -> Counts:
    """The trailer counts as FICC publishes them: only the physical count includes the header and the trailer."""
    return [{"logical_count": logical, "physical_count": physical + 2}]


def unpublished_counts(logical: int, physical: int) -> Counts:
    """The trailer counts to accept where FICC does not publish how it counts.

    They may be as in `published_counts`, or both include the header and trailer, or both exclude them.
    """
    return [{"logical_count": logical + a, "physical_count": physical + b} for a, b in ((0, 2), (2, 2), (0, 0))]


def with_keys(parts: Tables) -> Tables:
    """Join the two halves of each trade number and settlement month, and drop the fields that are not stored."""
    return {name: _join_keys(frame) for name, frame in parts.items()}


def in_groups(parts: Tables, trades: str, slotted_pools: bool) -> Tables:
    """Shape a report of trades in CUSIP groups. Each row gets the line number of the group or trade that it is under.

    `trades` names the table of trades. `slotted_pools` says that a pool record has slots for several pools.
    """
    parts = with_keys(parts)
    for name in (trades, "cusip_footers"):
        if name in parts:
            parts[name] = with_parent(parts[name], "group_line", parts["groups"])
    if "pools" in parts:
        parts["pools"] = _one_pool_a_row(parts["pools"], slotted_pools)
    for name in ("pools", "instructions"):
        if name in parts:
            parts[name] = with_parent(parts[name], "trade_line", parts[trades])
    return parts


def _join_keys(frame: pl.DataFrame) -> pl.DataFrame:
    if joined := [key for half, key in _KEYS.items() if half in frame.columns]:
        frame = frame.with_columns_seq(joined)
    return frame[[name for name in frame.columns if name not in _NOT_STORED]]


def with_parent(frame: pl.DataFrame, column: str, parents: pl.DataFrame) -> pl.DataFrame:
    """Add `column`, which has the line number of the nearest row of `parents` above each row."""
    before = parents["line"].search_sorted(frame["line"]) - 1
    return frame.with_columns(parents["line"].gather(before).alias(column))


def _one_pool_a_row(pools: pl.DataFrame, slotted: bool) -> pl.DataFrame:
    """Return a row for each pool. A slotted record has room for four pools, and its unused slots are dropped."""
    names = ("pool", "amortized_value", "control_number")
    common = ("line", "card_code", "settlement_month", "cusip", "trade_number", "match_date")
    if not slotted:
        return pools.select_seq(*common, *names, slot=pl.lit(0, pl.Int32))
    slots = pl.concat(
        pools.select_seq(*common, *(pl.col(f"{n}_{slot}").alias(n) for n in names), slot=pl.lit(slot, pl.Int32))
        for slot in range(1, POOL_SLOTS + 1)
    )
    used = pl.concat_str("pool", "control_number").str.strip_chars("0") != ""
    return slots.filter(used | (pl.col("amortized_value") > 0)).sort("line", "slot")
