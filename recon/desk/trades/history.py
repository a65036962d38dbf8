"""A trade's whole life, from every current report that names it."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import QuerySet
from django.utils import timezone

from parsers.codes import ACTIVITIES
from recon.desk.trades.search import rows_of
from recon.kinds import KINDS
from recon.models import Account, Activity, Instruction, Kind, OpenTrade, Pool, Report, ReportRow
from recon.reconcile.checks.street import one_a_pass
from recon.reconcile.ficc_ids import without_padding
from recon.rules.trades.movements import CREATES

_DUMMY_POOLS = ("999999", "9999999")  # these stand for par that was paired off or repriced, and not delivered
_WATCHED = ("xref", "contra", "trade_type", "settlement_date", "settlement_price")


@dataclass
class TradeActivity:
    row: Activity
    title: str
    changes: list[str]
    pools: list[Pool]


@dataclass
class TradeHistory:
    latest: OpenTrade | Activity
    steps: list[TradeActivity]
    listings: list[tuple[OpenTrade, Decimal | None]]  # newest first, each with its change in open par
    pools: list[Pool]
    instructions: list[Instruction]
    gone_from: Report | None  # the first Open Commitment that no longer lists it

    @property
    def created_unseen(self) -> bool:
        """It was matched before the first P&S that is held."""
        return not any(step.row.activity in CREATES for step in self.steps)

    @property
    def pool_numbers(self) -> list[str]:
        """Of every pool that any report has delivered against it."""
        pools = (*self.pools, *(pool for step in self.steps for pool in step.pools))
        return sorted({pool.pool for pool in pools if pool.pool and without_padding(pool.pool) not in _DUMMY_POOLS})


def life(account: Account, number: str) -> TradeHistory | None:
    current = account.reports.filter(current=True).defer("envelope", "mentions")
    so_far = current.filter(business_date__lte=timezone.localdate())
    # A report dated in the future must not say that a trade has gone, but may be all that knows it.
    return _life(so_far, number) or _life(current, number)


def _life(current: QuerySet[Report], number: str) -> TradeHistory | None:
    commitments = one_a_pass(list(current.filter(kind=Kind.OPEN_COMMITMENT)))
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

    sources = [row.report_id for row in (*events, *listed[-1:])]
    pools = defaultdict(list)
    for pool in Pool.objects.filter(report__in=sources, trade_number=number).order_by("line", "slot"):
        pools[pool.report_id, pool.trade_line].append(pool)
    instructions = Instruction.objects.filter(report__in=sources, trade_number=number).order_by("id")
    changes = [None, *(now.open_par - before.open_par for before, now in zip(listed, listed[1:], strict=False))]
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
        gone_from=next((r for r in commitments if listed and r.position > listed[-1].report.position), None),
    )


def _changes(before: OpenTrade | Activity | None, row: Activity) -> list[str]:
    pairs = ((name, getattr(before, name, None), getattr(row, name)) for name in _WATCHED)
    return [f"{name.replace('_', ' ')} {was} → {now}" for name, was, now in pairs if was is not None and was != now]


def other_mentions(account: Account, number: str) -> list[ReportRow]:
    """Rows that name the trade, on every kind of report but those that its life is told from."""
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
    """Whether a break's subject is a trade number that a current report has."""
    tables = ((kind, table) for kind in KINDS.values() for table in kind.tables if table.trade)
    naming = (
        rows_of(kind, table.name).filter(report__account=account, **{table.trade: subject}) for kind, table in tables
    )
    return subject.isalnum() and subject.isascii() and any(rows.exists() for rows in naming)
