"""TBA Net: trades bound for netting are replaced by a net position at FICC's system price."""

import polars as pl

from parsers import codes
from recon.kinds.calls import RowsOn, Tally, rows_of
from recon.kinds.columns import BY_TRADE, CUSIP, SETTLES, SIDE, TAP, TRADE, amounts
from recon.kinds.kind import MBSD, NETTING, Column, Cusips, ReportKind, Table
from recon.rules.settlement import against_confirms, cash, tba_net

# The subject is the CUSIP, so a wrong CUSIP gives one break however many trades have it.
_CUSIPS = (Cusips("tba_cusip", pl.col("tba_cusip")),)
_CODES = {"trade_type": codes.TRADE_TYPES, "side": codes.SIDES}
KIND = ReportKind(
    id="tba_net",
    title="TBA Net",
    source=MBSD,
    stage=NETTING,
    tables=(
        Table(
            name="netted_trades",
            model="recon.models.netting.NettedTrade",
            title="Netted",
            subject="trade_number",
            trade="trade_number",
            cusips=_CUSIPS,
            codes=_CODES,
            columns=(
                TRADE,
                Column("xref", "XREF", "code"),
                CUSIP,
                SIDE,
                *amounts(par="Par", trade_price="Trade price", system_price="System price"),
                *TAP,
            ),
            searched=(BY_TRADE,),
        ),
        Table(
            name="net_trades",
            model="recon.models.netting.NetTrade",
            title="Created",
            subject="trade_number",
            trade="trade_number",
            cusips=_CUSIPS,
            codes=_CODES,
            columns=(
                TRADE,
                CUSIP,
                SIDE,
                SETTLES,
                *amounts(par="Par", settlement_price="Price", settlement_value="Value"),
            ),
            searched=(BY_TRADE,),
        ),
    ),
    rules=(tba_net.net_value, tba_net.net_tap, tba_net.net_price, tba_net.net_position),
    between_rules=(against_confirms.netted_trade,),
    tabs=(("TAP", "net_tap"), ("Position", "net_position")),
    cash=(cash.TBA,),
    called_for_by=(RowsOn("purchase_sale", "netted"),),
    empty_unless_called_for=True,
    sent_daily=False,
    tallies=(Tally("netted", rows_of("netted_trades", "par"), ("netted trade", "netted trades")),),
)
