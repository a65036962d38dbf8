"""Declarations that the Open Commitment and the P&S share: trades in CUSIP groups, with instructions and pools."""

from parsers import codes
from recon.kinds.kind import Column, Cusips, Searched, Table
from recon.rules.core.any_report import GROUP

GROUPS = Table(
    name="groups",
    model="recon.models.mbsd.CusipHeader",
    cusips=(Cusips("cusip", GROUP),),  # verified on the group, so a wrong CUSIP gives one break for all its trades
    admin=("cusip settlement_month description market_price", "=cusip"),
)
INSTRUCTIONS = Table(
    name="instructions",
    model="recon.models.mbsd.Instruction",
    admin=("trade_number instruction_code instruction_value", "=trade_number"),
)
POOLS = Table(
    name="pools",
    model="recon.models.mbsd.Pool",
    searched=(Searched("pool", "pool", "pool", "trades"),),
    admin=("trade_number pool amortized_value", "=trade_number pool"),
)
TRADE_CODES = {
    "status": codes.STATUSES,
    "trade_type": codes.TRADE_TYPES,
    "sub_type": ["", *codes.SUB_TYPES, "PUT", "CALL"],
    "side": codes.SIDES,
}
TRADE_COLUMNS = (
    Column("trade_number", "Trade", "trade"),
    Column("xref", "XREF", "code"),
    Column("cusip", "CUSIP", "code"),
    Column("trade_type", "Type"),
    Column("status", "Status"),
    Column("side", "Side"),
    Column("settlement_date", "Settles", "settles"),
    Column("contra", "Contra", "code"),
    Column("settlement_price", "Price", "amount"),
)
TRADE_SEARCHED = (
    Searched("trade_number", "trade number", "trade number", "trades"),
    Searched("xref", "XREF", "typed", "trades"),
)
