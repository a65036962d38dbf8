"""Reprice and Variance: FICC rebooks unallocated par at the system price, and settles any variance at that price."""

import polars as pl

from parsers import codes
from recon.kinds.calls import RowsOn, Tally, rows_of
from recon.kinds.columns import BY_TRADE, CUSIP, SETTLES, SIDE, TAP, TRADE, amounts
from recon.kinds.kind import MBSD, NETTING, Column, Cusips, ReportKind, Searched, Table
from recon.rules.settlement import against_confirms, cash, reprice_variance

_CUSIPS = (Cusips("tba_cusip", pl.col("tba_cusip")),)
_CODES = {"trade_type": codes.TRADE_TYPES, "sub_type": ["", *codes.SUB_TYPES], "side": codes.SIDES}
_PRICES = amounts(trade_price="Trade price", system_price="System price")
KIND = ReportKind(
    id="reprice_variance",
    title="Reprice and Variance",
    source=MBSD,
    stage=NETTING,
    tables=(
        Table(
            name="reprices",
            model="recon.models.netting.Reprice",
            title="Repriced",
            subject="trade_number",
            trade="trade_number",
            cusips=_CUSIPS,
            codes=_CODES,
            columns=(
                TRADE,
                Column("replacement_number", "Replaced by", "trade"),
                CUSIP,
                SIDE,
                SETTLES,
                *amounts(open_par="Open par"),
                *_PRICES,
                *TAP,
            ),
            searched=(BY_TRADE, Searched("replacement_number", "replacement trade", "trade number")),
        ),
        Table(
            name="variances",
            model="recon.models.netting.Variance",
            title="Variance",
            subject="trade_number",
            trade="trade_number",
            cusips=_CUSIPS,
            codes={**_CODES, "over_under": ("O", "U")},
            columns=(
                TRADE,
                CUSIP,
                SIDE,
                SETTLES,
                *amounts(variance_par="Variance"),
                Column("over_under", "Over/under"),
                *_PRICES,
                *TAP,
            ),
            searched=(BY_TRADE,),
        ),
    ),
    rules=(reprice_variance.reprice_value, reprice_variance.reprice_tap, reprice_variance.variance_tap),
    between_rules=(against_confirms.reprice_nos,),
    tabs=(("Reprice TAP", "reprice_tap"), ("Variance TAP", "variance_tap")),
    cash=(cash.RPC, cash.VAR),
    called_for_by=(RowsOn("purchase_sale", "repriced"),),  # no P&S proves it empty, as a variance has no P&S row
    sent_daily=False,
    tallies=(Tally("repriced", rows_of("reprices", "open_par"), ("repriced trade", "repriced trades")),),
)
