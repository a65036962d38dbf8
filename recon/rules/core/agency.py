"""What the agencies' files say about a report's pools, in the form in which the rules read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from recon.rules.core.money import COUPON, coupon_quarters, pool_key, text

_COLUMNS: dict[str, Any] = {
    "month": pl.Date,  # the first day of the month that the file governs
    "pool": pl.String,
    "pool_cusip": pl.String,
    "factor": pl.Int64,
    "coupon": pl.Int64,
    "agrees": pl.Boolean,  # false if the factor is blank, or another file has replaced it
    "preliminary": pl.Boolean,
    "products": pl.List(pl.String),  # the first three characters of the TBA CUSIPs that the pool can fill
    "source": pl.String,  # the file and line, in words
    "cited": pl.String,  # the same, as file:line
}
LINES = pl.Schema(_COLUMNS)
_POOL = ["month", "pool_cusip"]
MONTH = pl.col("settlement_date").dt.month_start()
TRADE_MONTH = (pl.col("settlement_date") // 100 * 100 + 1).cast(pl.String).str.to_date("%Y%m%d", strict=False)
# For the rows of `AgencyFactors.with_coupon`.
COUPON_IN_WORDS = text("coupon", COUPON) + "%" + pl.format(" (the coupon on {})", "coupon_source").fill_null("")


@dataclass(frozen=True, eq=False)
class AgencyFactors:
    """The agencies' lines for some pools. Within a month, the line that takes precedence is first."""

    lines: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=LINES))
    # Each month that has a file, with the reason that its files cannot be read, or "".
    months: Mapping[date, str] = field(default_factory=dict)

    def with_factor(self, rows: pl.DataFrame, fits: pl.Expr) -> pl.DataFrame:
        """Add to each obligation its `month`, and its pool's `agency_factor`, `agency_source` and `agency_lines`.

        Where several factors agree, the one for which `fits` is true is taken, or else the first.
        """
        factors = self.lines.filter("agrees").select(
            *_POOL,
            agency_factor="factor",
            agency_source="source",
            agency_lines=pl.col("cited").str.join(" ").over(_POOL),
        )
        pairs = rows.with_row_index("place").with_columns(month=MONTH)
        pairs = pairs.join(factors, _POOL, "left", maintain_order="left_right")
        best_first = pairs.sort("place", ~fits.fill_null(False), maintain_order=True)
        return best_first.unique("place", keep="first", maintain_order=True).drop("place")

    def why_no_factor(self) -> dict[str, pl.Expr]:
        """The reasons that a row of `with_factor` has no factor, as a value for `skip`."""
        month = pl.col("month")
        return {
            "its settlement date is blank": month.is_null(),
            "no agency's file is held for its settlement month": ~month.is_in(list(self.months)),
            **{why: month == first for first, why in self.months.items() if why},
            "no agency's file gives its pool a factor": pl.col("agency_factor").is_null(),
        }

    def with_pool_cusip(self, trades: pl.DataFrame) -> pl.DataFrame:
        """Add the `pool_cusip` of each trade's `spt_pool`, which is null unless exactly one pool fits.

        Agencies reuse each other's numbers, so the trade's `cusip` chooses the agency. `pools_that_fit` has the count.
        """
        keys = {"product": pl.col("cusip").str.head(3), "pool_number": pool_key("spt_pool")}
        return trades.with_columns(**keys).join(self._by_number, list(keys), "left", maintain_order="left")

    @cached_property
    def _by_number(self) -> pl.DataFrame:
        pools = self.lines.select("pool_cusip", product="products", pool_number=pool_key()).explode("product")
        count = pl.col("pool_cusip").n_unique()
        return (
            pools.filter(pl.col("pool_number") != "")
            .group_by("product", "pool_number")
            .agg(pool_cusip=pl.when(count == 1).then(pl.col("pool_cusip").first()), pools_that_fit=count)
        )

    def with_coupon(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `coupon` to obligations or trades: that of the TBA CUSIP or, where it gives none, the agency's.

        `coupon_source` and `coupon_line` are null unless it is the agency's.
        """
        are_trades = "spt_pool" in rows.columns
        own, none = coupon_quarters("cusip" if are_trades else "tba_cusip") * 250, pl.lit(None, pl.String)
        if self.lines.is_empty():
            return rows.with_columns_seq(coupon=own, coupon_source=none, coupon_line=none)
        coupons = self.lines.filter(pl.col("coupon") > 0).unique(_POOL, keep="first", maintain_order=True)
        pools = self.with_pool_cusip(rows) if are_trades else rows
        found = pools.select("pool_cusip", month=TRADE_MONTH if are_trades else MONTH, own=own)
        found = found.join(coupons, _POOL, "left", maintain_order="left")
        agencys = pl.when(pl.col("own").is_null())
        return rows.hstack(
            found.select(
                coupon=pl.coalesce("own", "coupon"),
                coupon_source=agencys.then("source"),
                coupon_line=agencys.then("cited"),
            )
        )


NO_FACTORS = AgencyFactors()
