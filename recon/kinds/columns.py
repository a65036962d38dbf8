"""Columns that the reports from netting to settlement have in common."""

import polars as pl

from recon.kinds.kind import Column, Cusips, Searched

TRADE, OBLIGATION = Column("trade_number", "Trade", "trade"), Column("obligation_id", "Obligation", "obligation")
INSTRUCT = Column("instruct_id", "Instruct", "code")
CUSIP, POOL = Column("tba_cusip", "TBA CUSIP", "code"), Column("pool", "Pool", "pool")
SIDE, SETTLES, DELIVERY = (
    Column("side", "Side"),
    Column("settlement_date", "Settles"),
    Column("delivery_date", "Delivery"),
)
TAP = (Column("tap", "TAP", "amount"), Column("tap_sign", "C/D"))

BY_TRADE = Searched("trade_number", "trade number", "trade number")
BY_OBLIGATION = Searched("obligation_id", "obligation", "number", "obligations")
BY_INSTRUCT = Searched("instruct_id", "instruct", "number")
BY_POOL = Searched("pool", "pool", "pool")
OBLIGATIONS_BY_POOL = Searched("pool", "pool", "pool", "obligations")


def amounts(**titles: str) -> tuple[Column, ...]:
    """Declare amount columns, each given as `column_name="Title"`."""
    return tuple(Column(name, title, "amount") for name, title in titles.items())


FACES_AND_MONEY = amounts(original_face="Original face", current_face="Current face", price="Price", net_money="Money")


def both_cusips(subject: str | pl.Expr) -> tuple[Cusips, ...]:
    """Declare check digit verification for a table's TBA CUSIP and, where it is not blank, its pool CUSIP."""
    subject_expr = pl.col(subject) if isinstance(subject, str) else subject
    return Cusips("tba_cusip", subject_expr), Cusips(
        "pool_cusip", subject_expr, lambda rows: rows.filter(pl.col("pool_cusip") != "")
    )
