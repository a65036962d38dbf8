"""The DNA ("do not allocate") Status: buys and sells that are paired off, so only the difference in money is paid."""

from datetime import date

import polars as pl

from parsers import codes
from recon.kinds.calls import RowsOn, Tables, Tally
from recon.kinds.kind import MBSD, NETTING, Column, Cusips, ReportKind, Searched, Table
from recon.rules.settlement import against_confirms, cash, dna_status

_STATUSES = ("ASGN", "STLD", "CANC")  # pending, done, withdrawn
_CUSIPS = (Cusips("tba_cusip", pl.col("dna_id")),)


def _settled_trades(tables: Tables, day: date) -> pl.DataFrame:
    settled = tables["dna_requests"].filter(pl.col("status") == "STLD")
    return tables["dna_trades"].join(settled, "dna_id", "semi").select_seq("line", amount="par")


def _finished(tables: Tables) -> dict[str, list[str]]:
    """Note the requests that are no longer pending, and so will not be listed again."""
    return {"finished": sorted(set(tables["dna_requests"].filter(pl.col("status").ne_missing("ASGN"))["dna_id"]))}


KIND = ReportKind(
    id="dna_status",
    title="DNA Status",
    source=MBSD,
    stage=NETTING,
    tables=(
        Table(
            name="dna_requests",
            model="recon.models.dna.DnaRequest",
            title="Requests",
            subject="dna_id",
            cusips=_CUSIPS,
            codes={"status": _STATUSES},
            columns=(
                Column("dna_id", "DNA id", "code"),
                Column("dna_xref", "XREF", "code"),
                Column("tba_cusip", "CUSIP", "code"),
                Column("settlement_date", "Settles"),
                Column("status", "Status"),
                Column("tap", "TAP", "amount"),
                Column("tap_sign", "C/D"),
            ),
            searched=(Searched("dna_id", "DNA id", "capitals"), Searched("dna_xref", "DNA XREF", "typed")),
        ),
        Table(
            name="dna_trades",
            model="recon.models.dna.DnaTrade",
            title="Trades",
            subject="dna_id",
            trade="trade_number",
            cusips=_CUSIPS,
            codes={"trade_type": codes.TRADE_TYPES, "side": codes.SIDES},
            columns=(
                Column("dna_id", "DNA id", "code"),
                Column("trade_number", "Trade", "trade"),
                Column("tba_cusip", "CUSIP", "code"),
                Column("trade_type", "Type"),
                Column("side", "Side"),
                Column("trade_price", "Price", "amount"),
                Column("original_par", "Original par", "amount"),
                Column("par", "Paired off", "amount"),
                Column("settlement_value", "Value", "amount"),
            ),
            searched=(Searched("trade_number", "trade number", "trade number"),),
        ),
    ),
    rules=(dna_status.dna_value, dna_status.dna_balance, dna_status.dna_tap),
    between_rules=(against_confirms.dna_nos,),
    cash=(cash.DNA,),
    called_for_by=(RowsOn("purchase_sale", "paired_off"),),  # no P&S proves it empty, as a pending request has no row
    tallies=(Tally("settled", _settled_trades, ("trade that was paired off", "trades that were paired off")),),
    mentions=_finished,
    lists_until_finished=True,
    tabs=(("TAP", "dna_tap"),),
)
