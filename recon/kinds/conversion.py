"""Pool Conversion: specified pools, and allocations that cannot be netted, become obligations at their own price."""

from dataclasses import replace
from datetime import date

import polars as pl

from parsers import codes
from recon.kinds import columns as shared
from recon.kinds.calls import Clue, Tables, Tally, rows_of
from recon.kinds.columns import CUSIP, FACES_AND_MONEY, INSTRUCT, OBLIGATION, POOL, SETTLES, SIDE, TRADE
from recon.kinds.kind import MBSD, NETTING, Column, ReportKind, Table
from recon.rules.settlement import against_confirms, conversion, obligation_life

_CODES = {"trade_type": codes.TRADE_TYPES, "sub_type": ["", *codes.SUB_TYPES], "side": codes.SIDES}
_STIPULATED = pl.col("sub_type") == "STIP"


def _specified(tables: Tables, day: date) -> pl.DataFrame:
    parts = (tables["converted_trades"], tables["converted_instructs"].filter(_STIPULATED))
    return pl.concat(rows.select_seq("line", amount="current_face") for rows in parts)


DAY_BEFORE = ReportKind(
    id="pool_conversion",
    title="Pool Conversion",
    source=MBSD,
    stage=NETTING,
    tables=(
        Table(
            name="converted_obligations",
            model="recon.models.netting.ConvertedObligation",
            title="Obligations",
            subject="obligation_id",
            trade="trade_number",
            obligation="obligation_id",
            cusips=shared.both_cusips("obligation_id"),
            codes={"side": codes.SIDES},
            columns=(OBLIGATION, TRADE, POOL, SIDE, SETTLES, *FACES_AND_MONEY),
            searched=(shared.BY_OBLIGATION,),
        ),
        Table(
            name="converted_trades",
            model="recon.models.netting.ConvertedTrade",
            title="Specified pools",
            subject="trade_number",
            trade="trade_number",
            cusips=shared.both_cusips("trade_number"),
            codes=_CODES,
            columns=(TRADE, CUSIP, POOL, SIDE, SETTLES, *FACES_AND_MONEY),
            searched=(shared.BY_TRADE,),
        ),
        Table(
            name="converted_instructs",
            model="recon.models.netting.ConvertedInstruct",
            title="Instructs",
            subject="trade_number",
            trade="trade_number",
            cusips=shared.both_cusips("trade_number"),
            codes=_CODES,
            columns=(INSTRUCT, TRADE, Column("sub_type", "Type"), POOL, SIDE, SETTLES, *FACES_AND_MONEY),
            searched=(shared.BY_TRADE, shared.BY_INSTRUCT),
        ),
    ),
    rules=(conversion.conversion_total, conversion.obligation_money),
    between_rules=(against_confirms.conversion_nos, obligation_life.obligation_created),
    tabs=(("Totals", "conversion_total"),),
    called_for_by=(Clue.GENERIC_POOLS, Clue.SPECIFIED_POOLS),
    empty_unless_called_for=True,
    tallies=(
        Tally(
            "generic",
            rows_of("converted_instructs", "current_face", ~_STIPULATED),
            ("converted instruct", "converted instructs"),
        ),
        Tally("specified", _specified, ("specified or stipulated pool", "specified or stipulated pools")),
        Tally(
            "created",
            rows_of("converted_obligations", "net_money"),
            ("new obligation", "new obligations"),
            is_cash=True,
        ),
    ),
)
SAME_DAY = replace(DAY_BEFORE, id="same_day_conversion", title="Same-day Conversion")
