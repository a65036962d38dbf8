"""Calculations that the rules on several reports share, chiefly a trade's settlement value."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from recon.rules.core.agency import COUPON_IN_WORDS, NO_FACTORS, AgencyFactors
from recon.rules.core.inputs import Sheet
from recon.rules.core.money import (
    PRICE,
    coupon_quarters,
    text,
    value_at,
    value_with_accrued,
    value_with_coupon,
    wide,
)
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.verdict import EXPECTED, Comparison, OptionalField, compare, words

# The Open Commitment and the P&S each have their own function for this one rule.
SETTLEMENT_VALUE = Rule(
    "settlement_value",
    "Settlement value",
    "Settlement value is par × price / 100, plus accrued interest on a specified pool.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
IS_OPTION = pl.col("trade_type") == "OPTN"
_SUB_TYPE = pl.col("sub_type")
IS_SPECIFIED = ((_SUB_TYPE == "SPT") | ((_SUB_TYPE == "") & (pl.col("spt_pool") != ""))).fill_null(False)
OPTIONS = {"how options are valued is not published": IS_OPTION}
_NO_SUB_TYPE = "this layout does not say which trades are specified pools"
_REPORTED = wide("settlement_value")


def each_once(trades: pl.DataFrame) -> pl.DataFrame:
    """Keep the first row of each trade. `duplicate_record` reports a repeated trade, so other rules must not."""
    numbers = trades["trade_number"]
    return trades if numbers.n_unique() == len(numbers) else trades.filter(numbers.is_first_distinct())


def completed(full: Sheet, compressed: Sheet) -> Sheet:
    """Fill the blanks in a full Open Commitment from the compressed one of the same pass.

    Only the compressed layout has a trade's sub-type and specified pool, and a broker's settlement price.
    """
    compressed_only = ("sub_type", "spt_pool", "settlement_price")
    known = each_once(compressed["trades"]).select("trade_number", pl.col(compressed_only).name.suffix("_too"))
    trades = full["trades"].join(known, "trade_number", "left", maintain_order="left")
    trades = trades.with_columns(pl.coalesce(name, f"{name}_too") for name in compressed_only).select(
        full["trades"].columns
    )
    return replace(full, tables=ChainMap({"trades": trades}, full.tables))  # type: ignore[arg-type]


def with_pools(trades: pl.DataFrame, pools: pl.DataFrame) -> pl.DataFrame:
    """Add to each trade the count (`pools`), total (`delivered`) and first line (`pool_line`) of its pools."""
    sums = pools.group_by("trade_line").agg(
        delivered=pl.col("amortized_value").sum(), pools=pl.len(), pool_line=pl.col("line").min()
    )
    joined = trades.join(sums, left_on="line", right_on="trade_line", how="left", maintain_order="left")
    return joined.with_columns_seq(pl.col("delivered", "pools").fill_null(0))


def with_usual(rows: pl.DataFrame, column: str, among: list[str]) -> pl.DataFrame:
    """Add `usual`, the most common value of `column` in each group, and `usual_line`, the first line that has it.

    Rows are grouped by the columns `among`. On a tie, the value that appears first is used.
    """
    usual = (
        rows.group_by(*among, column)
        .agg(times=pl.len(), usual_line=pl.col("line").min())
        .sort("times", "usual_line", descending=[True, False])
        .unique(among, keep="first")
        .select(*among, "usual_line", usual=column)
    )
    return rows.join(usual, among, maintain_order="left")


def plain_value(rows: pl.DataFrame, value: str, par: str, price: str, cents: int) -> Comparison:
    """Compare the column `value` with par × price / 100, with no accrued interest."""
    return compare(
        value,
        rows,
        subject="trade_number",
        expected=value_at(par, price),
        actual=pl.col(value),
        within=cents,
        working=words("Par {} × price {} / 100 = {}.", text(par), text(price, PRICE), text(EXPECTED)),
    )


def settlement_values(rows: pl.DataFrame, par: str, cents: int, agency: AgencyFactors = NO_FACTORS) -> list[Comparison]:
    """Compare settlement values at the settlement price or, for a trade that has none, at the dealers' prices."""
    if not rows["settlement_price"].has_nulls():
        return [_priced(agency.with_coupon(rows), par, cents)]
    unpriced = pl.col("settlement_price").is_null()
    return [
        _priced(agency.with_coupon(rows.filter(~unpriced)), par, cents),
        _between_prices(rows.filter(unpriced), par, cents),
    ]


def accrual_words(par: str, day: pl.Expr, coupon: pl.Expr | None = None) -> pl.Expr:
    """The part of a working that explains accrued interest. With no `coupon`, the rows must have `quarters`."""
    coupon = words("{}%", text(pl.col("quarters") * 25)) if coupon is None else coupon
    return words(" + accrued interest of {} × {} × {} days / 360", text(par), coupon, day - 1)


def _priced(rows: pl.DataFrame, par: str, cents: int) -> Comparison:
    """Compare the value of trades that have a settlement price. A specified pool's value includes accrued interest."""
    day = pl.when(pl.col("settlement_date") % 100 > 0).then(pl.col("settlement_date") % 100)
    # A layout with no sub-type cannot say whether a trade-for-trade is a specified pool.
    is_trade_for_trade = pl.col("trade_type") == "TFTD"
    may_be_specified = _SUB_TYPE.is_null() & is_trade_for_trade
    rows = rows.with_columns_seq(
        plain=value_at(par, "settlement_price"),
        accrued=value_with_coupon(par, "settlement_price", pl.col("coupon"), day),
    )
    plain, accrued = pl.col("plain"), pl.col("accrued")
    nearer = (_REPORTED - accrued).abs() < (_REPORTED - plain).abs()
    with_accrued = IS_SPECIFIED | (may_be_specified & nearer.fill_null(False))
    unknowable = accrued.is_null() & (IS_SPECIFIED | (may_be_specified & (_REPORTED - plain > cents)))
    skip: Mapping[str, pl.Expr] = {
        **OPTIONS,
        "accrued interest needs a coupon and a settlement day, and one is not known": unknowable,
    }
    fits_either = pl.any_horizontal((_REPORTED - value).abs() <= cents for value in (plain, accrued))
    sub_type = OptionalField(
        "sub_type", _NO_SUB_TYPE, lacking=may_be_specified, needed=is_trade_for_trade & fits_either
    )
    # A broker's difference found at its own settlement price must not be closed by a check at the dealers' prices.
    price = OptionalField(
        "settlement_price", "", lacking=pl.col("settlement_price").is_null(), needed=pl.col("side").is_null()
    )
    accrual = pl.when(with_accrued).then(accrual_words(par, day, COUPON_IN_WORDS)).otherwise(pl.lit(""))
    return compare(
        "settlement_value",
        rows,
        subject="trade_number",
        expected=pl.when(with_accrued).then(accrued).otherwise(plain),
        actual=_REPORTED,
        within=cents,
        skip=skip,
        working=words(
            "Par {} × price {} / 100{} = {}.", text(par), text("settlement_price", PRICE), accrual, text("expected")
        ),
        aids=(sub_type, price),
        agency_lines=pl.when(with_accrued).then("coupon_line"),
    )


def _between_prices(rows: pl.DataFrame, par: str, cents: int) -> Comparison:
    """Compare a broker's value where the full layout gives the two dealers' prices and no settlement price.

    The value agrees at either price or at their midpoint. Any other value between the two prices is not checked.
    """
    buy, sell = wide("buy_price"), wide("sell_price")
    day = pl.col("settlement_date") % 100
    accrual = pl.when((pl.col("trade_type") == "TFTD") & (day > 0)).then(coupon_quarters("cusip"))
    rows = rows.with_columns(
        low=pl.min_horizontal(buy, sell), middle=(buy + sell) // 2, high=pl.max_horizontal(buy, sell)
    )
    prices = ("low", "middle", "high")
    values = [value_at(par, p) for p in prices] + [value_with_accrued(par, p, accrual, day) for p in prices]
    fits = pl.any_horizontal(((_REPORTED - value).abs() <= cents).fill_null(False) for value in values)
    return compare(
        "settlement_value",
        rows,
        subject="trade_number",
        expected=values[1],
        actual=_REPORTED,
        agrees=pl.when(buy.is_not_null() & sell.is_not_null()).then(fits),
        skip={
            **OPTIONS,
            "this layout gives a broker no settlement price": ~fits & (values[0] < _REPORTED) & (values[2] > _REPORTED),
        },
        working=words(
            "Par {} × price / 100, at the dealers' prices {} and {}, gives {} at their midpoint.",
            text(par),
            text("buy_price", PRICE),
            text("sell_price", PRICE),
            text("expected"),
        ),
        aids=(
            OptionalField(
                "settlement_price", "this layout gives a broker no settlement price", buy != sell, pl.lit(False)
            ),
        ),
    )
