"""The firm's books beside FICC, as net par by CUSIP and settlement month."""

import polars as pl

from recon.rules.books.against_street import TieOut
from recon.rules.core.money import wide

POSITION = ["cusip", "settlement_month"]


def book_rows(tie: TieOut) -> pl.DataFrame:
    """With each row's month. One with no date takes that of the trade that it matches, if it matches any."""
    months = tie.matches.join(tie.trades.select("street_line", "settlement_month"), "street_line").unique("line")
    rows = tie.rows.join(months.select("line", "settlement_month"), "line", "left", maintain_order="left")
    return rows.with_columns(settlement_month=pl.coalesce(pl.col("settlement_date") // 100, "settlement_month"))


def positions(tie: TieOut) -> pl.DataFrame:
    """Buys less sells. Par with no side has no net, so such a position has no difference either."""
    both = _netted(book_rows(tie), "books").join(
        _netted(tie.trades, "ficc"), POSITION, "full", coalesce=True, nulls_equal=True
    )
    both = both.with_columns(pl.exclude(POSITION).fill_null(0))
    nets = {
        f"{side}_net": pl.when(pl.col(f"{side}_unsided") == 0).then(pl.col(f"{side}_bought") - pl.col(f"{side}_sold"))
        for side in ("books", "ficc")
    }
    both = both.with_columns(**nets).with_columns(difference=pl.col("books_net") - pl.col("ficc_net"))
    return both.sort(pl.col("difference").fill_null(0) == 0, *POSITION, nulls_last=True)


def _netted(rows: pl.DataFrame, whose: str) -> pl.DataFrame:
    par, side = wide("open_par"), pl.col("side")
    sums = {
        "rows": pl.len(),
        "bought": par.filter(side == "B").sum(),
        "sold": par.filter(side == "S").sum(),
        "unsided": par.filter(~side.is_in(["B", "S"]).fill_null(False)).sum(),
    }
    return rows.group_by(POSITION).agg(**{f"{whose}_{name}": figure for name, figure in sums.items()})
