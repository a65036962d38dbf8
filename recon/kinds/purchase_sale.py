"""The Purchase and Sale report (P&S): FICC's binding confirmation of what has happened to trades."""

from typing import Any

import polars as pl

from parsers import codes
from parsers.tables import Tables
from recon.kinds import trade_reports as shared
from recon.kinds.kind import AM_AND_PM, MBSD, Column, ReportKind, Table, dates_in
from recon.rules.trades import purchase_sale


def _mentions(tables: Tables) -> dict[str, Any]:
    """Note the trade dates of matched and cancelled trades, which are compared with the trades that Pershing booked."""
    booked = tables["activities"].filter(pl.col("activity").is_in(["TCR", "CAN"]))
    return {"trade_dates": dates_in(booked["trade_date"])}


KIND = ReportKind(
    id="purchase_sale",
    title="P&S",
    source=MBSD,
    passes=AM_AND_PM,
    tells_a_trades_life=True,
    tables=(
        Table(
            name="activities",
            model="recon.models.mbsd.Activity",
            subject="trade_number",
            trade="trade_number",
            codes={
                **shared.TRADE_CODES,
                "sub_type": ["", *codes.SUB_TYPES, "PUTS", "CALL"],
                "activity": codes.ACTIVITIES,
            },
            columns=(
                *shared.TRADE_COLUMNS,
                Column("activity", "Activity"),
                Column("par", "Par", "amount"),
                Column("settlement_value", "Settlement value", "amount"),
            ),
            summed=("par",),
            searched=shared.TRADE_SEARCHED,
            admin=("trade_number activity cusip side par", "=trade_number =xref =cusip"),
        ),
        shared.GROUPS,
        shared.INSTRUCTIONS,
        shared.POOLS,
    ),
    rules=(purchase_sale.settlement_value, purchase_sale.nos_total, purchase_sale.commission),
    mentions=_mentions,
)
