"""Builds a trade's history from every current report that names the trade."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import QuerySet
from django.utils import timezone

from parsers.codes import ACTIVITIES
from recon.desk.trades.search import rows_of
from recon.kinds import KINDS
from recon.models import Account, Activity, Instruction, Kind, OpenTrade, Pool, Report, ReportRow
from recon.reconcile.checks.street import one_per_pass
from recon.reconcile.ficc_ids import without_padding
from recon.rules.trades.movements import CREATES

# FICC uses these pool numbers for par that was paired off or repriced instead of delivered.
_DUMMY_POOLS = ("999999", "9999999")
_TRACKED_TERMS = ("xref", "contra", "trade_type", "settlement_date", "settlement_price")


@dataclass
class TradeActivity:
    """One P&S activity on a trade, with the terms that it changed and the pools that it delivered."""

    row: Activity
    title: str
    changes: list[str]
    pools: list[Pool]


@dataclass
class TradeHistory:
    latest: OpenTrade | Activity
    steps: list[TradeActivity]
    # The trade's row on each Open Commitment, newest first, with the change in open par since the row before.
    listings: list[tuple[OpenTrade, Decimal | None]]
    pools: list[Pool]
    instructions: list[Instruction]
    gone_from: Report | None  # the first Open Commitment that no longer lists the trade

    @property
    def created_unseen(self) -> bool:
        """Whether no stored P&S shows the trade being created, as when it was matched before the earliest P&S."""
        return not any(step.row.activity in CREATES for step in self.steps)

    @property
    def pool_numbers(self) -> list[str]:
        """The numbers of the real pools that were delivered against the trade."""
        pools = (*self.pools, *(pool for step in self.steps for pool in step.pools))
        return sorted({pool.pool for pool in pools if pool.pool and without_padding(pool.pool) not in _DUMMY_POOLS})


def trade_history(account: Account, number: str) -> TradeHistory | None:
    """The history of the trade with this number, or None if no current Open Commitment or P&S names it."""
    current = account.reports.filter(current=True).defer("envelope", "mentions")
    up_to_today = current.filter(business_date__lte=timezone.localdate())
    # A report dated in the future must not make a trade look gone, so such reports are used only when no other report
    # names the trade.
    return _history_from(up_to_today, number) or _history_from(current, number)


def _history_from(current: QuerySet[Report], number: str) -> TradeHistory | None:
    commitments = one_per_pass(list(current.filter(kind=Kind.OPEN_COMMITMENT)))
    reports = {r.pk: r for r in (*commitments, *current.filter(kind=Kind.PURCHASE_SALE))}
    listed = list(OpenTrade.objects.filter(report__in=current, trade_number=number))
    listed = [row for row in listed if row.report_id in reports]
    events = list(Activity.objects.filter(report__in=current, trade_number=number))
    rows: list[OpenTrade | Activity] = [*events, *listed]
    if not rows:
        return None
    for row in rows:
        row.report = reports[row.report_id]
    rows.sort(key=lambda row: (row.report.position, isinstance(row, OpenTrade), row.line))
    listed.sort(key=lambda row: row.report.position)

    report_ids = [row.report_id for row in (*events, *listed[-1:])]
    pools = defaultdict(list)
    for pool in Pool.objects.filter(report__in=report_ids, trade_number=number).order_by("line", "slot"):
        pools[pool.report_id, pool.trade_line].append(pool)
    instructions = Instruction.objects.filter(report__in=report_ids, trade_number=number).order_by("id")
    changes = [None, *(now.open_par - before.open_par for before, now in zip(listed, listed[1:], strict=False))]
    with_rows = (report for report in commitments if not report.rows_removed)
    return TradeHistory(
        latest=rows[-1],
        steps=[
            TradeActivity(
                row,
                ACTIVITIES.get(row.activity or "", f"Activity {row.activity}"),
                _changes(before, row),
                pools[row.report_id, row.line],
            )
            for before, row in zip([None, *rows], rows, strict=False)
            if isinstance(row, Activity)
        ],
        listings=list(zip(listed, changes, strict=False))[::-1],
        pools=pools[listed[-1].report_id, listed[-1].line] if listed else [],
        instructions=list({(i.instruction_code, i.instruction_value): i for i in instructions}.values()),
        gone_from=next((r for r in with_rows if listed and r.position > listed[-1].report.position), None),
    )


def _changes(before: OpenTrade | Activity | None, row: Activity) -> list[str]:
    """Describe each tracked term that differs from the trade's previous row."""
    pairs = ((name, getattr(before, name, None), getattr(row, name)) for name in _TRACKED_TERMS)
    return [f"{name.replace('_', ' ')} {was} → {now}" for name, was, now in pairs if was is not None and was != now]


def other_mentions(account: Account, number: str) -> list[ReportRow]:
    """The rows that name the trade on current reports other than the Open Commitment and the P&S."""
    found: list[ReportRow] = []
    for kind in (kind for kind in KINDS.values() if not kind.tells_a_trades_life):
        for table in (table for table in kind.tables if table.trade):
            found += (
                rows_of(kind, table.name)
                .filter(report__account=account, **{table.trade: number})
                .select_related("report")
            )
    return sorted(found, key=lambda row: (row.report.position, row.line))


def is_a_trade(account: Account, subject: str) -> bool:
    """Whether a break's subject is the number of a trade on a current report."""
    tables = ((kind, table) for kind in KINDS.values() for table in kind.tables if table.trade)
    querysets = (
        rows_of(kind, table.name).filter(report__account=account, **{table.trade: subject}) for kind, table in tables
    )
    return subject.isalnum() and subject.isascii() and any(rows.exists() for rows in querysets)
