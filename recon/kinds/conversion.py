"""Pool Conversion: specified pools, and allocations that cannot be netted, become obligations at their own price."""

from dataclasses import replace

from parsers import codes
from recon.kinds import columns as shared
from recon.kinds.columns import CUSIP, FACES_AND_MONEY, INSTRUCT, OBLIGATION, POOL, SETTLES, SIDE, TRADE
from recon.kinds.kind import MBSD, NETTING, Column, ReportKind, Table
from recon.rules.settlement import against_confirms, conversion, obligation_life

_CODES = {"trade_type": codes.TRADE_TYPES, "sub_type": ["", *codes.SUB_TYPES], "side": codes.SIDES}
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
)
SAME_DAY = replace(DAY_BEFORE, id="same_day_conversion", title="Same-day Conversion")
