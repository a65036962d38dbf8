"""The Purchase and Sale report (P&S): FICC's binding confirmation of what has happened to trades."""

from collections.abc import Callable
from datetime import date
from typing import Any

import polars as pl

from parsers import codes
from recon.kinds import trade_reports as shared
from recon.kinds.calls import Clue, RowsOn, Tables, Tally, rows_of
from recon.kinds.kind import AM_AND_PM, MBSD, Column, ReportKind, Table, dates_in
from recon.rules.trades import purchase_sale


def _mentions(tables: Tables) -> dict[str, Any]:
    """Note the trade dates of matched and cancelled trades, which are compared with the trades that Pershing booked."""
    booked = tables["activities"].filter(pl.col("activity").is_in(["TCR", "CAN"]))
    return {"trade_dates": dates_in(booked["trade_date"])}


def _pools(chosen: pl.Expr) -> Callable[[Tables, date], pl.DataFrame]:
    """The pools on the P&S that `chosen` selects. It may look at the pool's control number and its trade's sub-type."""

    def rows(tables: Tables, day: date) -> pl.DataFrame:
        pools = tables["pools"]
        if pools.height:
            pools = pools.join(tables["activities"].select("sub_type", trade_line="line"), "trade_line").filter(chosen)
        return pools.select_seq("line", amount="amortized_value")

    return rows


def _new_trades(tables: Tables, day: date) -> pl.DataFrame:
    new = tables["activities"].filter(_ACTIVITY == "TCR", pl.col("trade_date") == day, pl.col("side").is_not_null())
    return new.select_seq("line", amount="par")


_ACTIVITY, _CONTROL = pl.col("activity"), pl.col("control_number")
_ALLOCATED, _NOT_GENERIC = _CONTROL == "FICCNOS", pl.col("sub_type").is_in(["SPT", "STIP"]).fill_null(False)
_TALLIES = (
    Tally(
        "netted",
        # Netting creates no more par than it ends, so only what it ends is counted.
        rows_of("activities", pl.col("par") * (_ACTIVITY == "NCAN"), _ACTIVITY.is_in(["NCAN", "NCRT"])),
        ("trade that netting ended or created", "trades that netting ended or created"),
    ),
    Tally("paired_off", _pools(_CONTROL == "DNANOS"), ("pair-off (DNANOS)", "pair-offs (DNANOS)")),
    Tally("repriced", _pools(_CONTROL == "RPCNOS"), ("reprice (RPCNOS)", "reprices (RPCNOS)")),
    Tally("generic", _pools(_ALLOCATED & ~_NOT_GENERIC), ("allocated pool", "allocated pools")),
    Tally(
        "specified",
        _pools((_CONTROL == "SPTNOS") | (_ALLOCATED & _NOT_GENERIC)),
        ("specified or stipulated pool", "specified or stipulated pools"),
    ),
    Tally("new_trades", _new_trades, ("new trade", "new trades")),
)
# The rows of the netting reports that the P&S must confirm.
_TO_CONFIRM = (
    ("tba_net", "netted"),
    ("dna_status", "settled"),
    ("reprice_variance", "repriced"),
    ("pool_net", "generic"),
    ("expanded_pool_net", "generic"),
    *((kind, tally) for kind in ("pool_conversion", "same_day_conversion") for tally in ("generic", "specified")),
)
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
    called_for_by=(Clue.OPEN_COMMITMENTS, *(RowsOn(*rows, even_if_never_sent=True) for rows in _TO_CONFIRM)),
    tallies=_TALLIES,
    mentions=_mentions,
)
