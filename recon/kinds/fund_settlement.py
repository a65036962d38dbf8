"""The Fund Settlement: the day's one net payment, itemised for each aggregate of accounts."""

from recon.kinds.calls import Clue
from recon.kinds.columns import amounts
from recon.kinds.kind import CASH, FUNDS, Column, ReportKind, Table
from recon.rules.settlement import cash

_AGGREGATE = Column("aggregate", "Aggregate", "code")
KIND = ReportKind(
    id="fund_settlement",
    title="Fund Settlement",
    source=FUNDS,
    stage=CASH,
    tables=(
        Table(
            name="fund_items",
            model="recon.models.cash.FundItem",
            title="Items",
            subject="aggregate",
            columns=(_AGGREGATE, Column("item", "Item", "code"), Column("reason", "Reason"), *amounts(amount="Amount")),
            summed=("amount",),
            admin=("aggregate item amount", "=aggregate =item"),
        ),
        Table(
            name="fund_totals",
            model="recon.models.cash.FundTotal",
            title="Totals",
            subject="aggregate",
            columns=(_AGGREGATE, *amounts(amount="Amount")),
            admin=("aggregate amount", "=aggregate"),
        ),
    ),
    rules=(cash.cash_total,),
    between_rules=(cash.cash_item,),
    called_for_by=(Clue.TAP_DUE,),
    mentions=lambda tables: {"aggregates": [name for name in tables["fund_totals"]["aggregate"] if name]},
    records_reader="recon.desk.reports.records.from_json_lines",
)
