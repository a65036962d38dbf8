"""The Open Commitment: every trade that is open at FICC."""

from dataclasses import replace

from recon.kinds import trade_reports as shared
from recon.kinds.calls import Clue, Tally, rows_of
from recon.kinds.kind import AM_AND_PM, MBSD, Column, ReportKind, Searched, Table
from recon.rules.trades import footers, open_commitment, roll_forward
from recon.rules.trades.factor_change import MAY_BE_RESTATED

KIND = ReportKind(
    id="open_commitment",
    title="Open Commitment",
    source=MBSD,
    passes=AM_AND_PM,
    cumulative=True,
    tells_a_trades_life=True,
    tables=(
        Table(
            name="trades",
            model="recon.models.mbsd.OpenTrade",
            subject="trade_number",
            trade="trade_number",
            codes=shared.TRADE_CODES,
            once_each=True,
            columns=(
                *shared.TRADE_COLUMNS,
                Column("original_par", "Original par", "amount"),
                Column("open_par", "Open par", "amount"),
                Column("settlement_value", "Settlement value", "amount"),
            ),
            summed=("open_par", "settlement_value"),
            searched=shared.TRADE_SEARCHED,
            admin=("trade_number cusip side status open_par", "=trade_number =xref =cusip"),
        ),
        replace(shared.GROUPS, searched=(Searched("cusip", "CUSIP", "capitals", "groups"),)),
        shared.INSTRUCTIONS,
        shared.POOLS,
        Table(
            name="cusip_footers",
            model="recon.models.mbsd.CusipFooter",
            admin=("cusip buy_open_par sell_open_par", "=cusip"),
        ),
        Table(
            name="report_footers",
            model="recon.models.mbsd.ReportFooter",
            admin=("forward_buy_count forward_sell_count", "report__account__code"),
        ),
    ),
    rules=(
        open_commitment.open_par,
        open_commitment.settled_par,
        open_commitment.trade_status,
        open_commitment.settlement_value,
        open_commitment.market_value,
        open_commitment.profit_loss,
        footers.cusip_footer,
        footers.report_footer,
    ),
    between_rules=(*roll_forward.RULES, roll_forward.missing_report),
    called_for_by=(Clue.BOOKS,),
    tallies=(
        Tally("specified", rows_of("trades", "open_par", MAY_BE_RESTATED), ("specified pool", "specified pools")),
    ),
    tabs=(("Open par", "open_par"), ("CUSIP footers", "cusip_footer"), ("Report footer", "report_footer")),
    rows_view="recon.web.reports.rows.open_trades",
    break_panels="recon.web.breaks.panels.likely_causes",
)
