"""Compares the firm's books with FICC's open trades as net par by CUSIP and settlement month."""

import polars as pl

from recon.rules.books.against_street import TieOut
from recon.rules.core.money import wide

POSITION = ["cusip", "settlement_month"]


def book_rows(tie: TieOut) -> pl.DataFrame:
    """The books' open rows with a settlement month added. A row with no date takes the month of its matched trade."""
    months = tie.matches.join(tie.trades.select("street_line", "settlement_month"), "street_line").unique("line")
    rows = tie.rows.join(months.select("line", "settlement_month"), "line", "left", maintain_order="left")
    return rows.with_columns(settlement_month=pl.coalesce(pl.col("settlement_date") // 100, "settlement_month"))


def positions(tie: TieOut) -> pl.DataFrame:
    """Net par (buys less sells) in the books and at FICC, with the positions that differ first.

    If a position includes par that is neither a buy nor a sell, its net and its difference are null.
    """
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


def _netted(rows: pl.DataFrame, prefix: str) -> pl.DataFrame:
    par, side = wide("open_par"), pl.col("side")
    sums = {
        "rows": pl.len(),
        "bought": par.filter(side == "B").sum(),
        "sold": par.filter(side == "S").sum(),
        "unsided": par.filter(~side.is_in(["B", "S"]).fill_null(False)).sum(),
    }
    return rows.group_by(POSITION).agg(**{f"{prefix}_{name}": figure for name, figure in sums.items()})
