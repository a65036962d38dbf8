"""Reads what the reports held say about a report that is absent. There is one function for each kind of caller.

Each returns the calls that it finds, or None if the reports that it would read are not all in.
"""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import cache, cached_property
from typing import TYPE_CHECKING

import polars as pl

from recon.kinds import KINDS, books, conversion, custody, pool_net, purchase_sale
from recon.kinds.calls import Caller, Clue, RowsOn
from recon.kinds.kind import ReportKind
from recon.kinds.obligations import ACTIVITY, STATUS
from recon.models import Publisher, Report
from recon.reconcile.cash_due import REPORTS_BY_ITEM, CashDue, Payments
from recon.reconcile.completeness.after_retention import or_as_last_read
from recon.reconcile.completeness.presence import Call, State
from recon.reconcile.current_reports import current_in_order, ids
from recon.reconcile.sheets import sheets
from recon.rules.core.money import MAX_CENTS
from recon.rules.core.verdict import judge
from recon.rules.custody.against_pershing import income_due
from recon.rules.settlement import status_roll

if TYPE_CHECKING:
    from recon.reconcile.completeness.decide import Completeness

Calls = list[Call] | None
_CONFIRMS = purchase_sale.KIND
_CONVERSIONS = (conversion.DAY_BEFORE, conversion.SAME_DAY)
_SENT_DAILY = (pool_net.DAILY, *_CONVERSIONS)
_POOL_REPORTS = (*_SENT_DAILY, pool_net.EXPANDED)


class Callers:
    def __init__(self, completeness: "Completeness") -> None:
        self.completeness, self.held, self.tally = completeness, completeness.held, completeness.tallies.of
        self._left_open, self._changes = cache(self._count_left_open), cache(self._find_changes)

    @or_as_last_read
    def read(self, caller: Caller, kind: ReportKind, day: date) -> Calls:
        if isinstance(caller, RowsOn):
            return self._rows_on(caller, day)
        readers: dict[Clue, Callable[[ReportKind, date], Calls]] = {
            Clue.OPEN_COMMITMENTS: self._open_commitments,
            Clue.BOOKS: self._books,
            Clue.GENERIC_POOLS: self._generic_pools,
            Clue.SPECIFIED_POOLS: self._specified_pools,
            Clue.OPEN_OBLIGATIONS: self._open_obligations,
            Clue.CHANGED_STATUS: self._changed_status,
            Clue.TAP_DUE: self._tap_due,
            Clue.INCOME_DUE: self._income_due,
            Clue.NEW_TRADES: self._new_trades,
            Clue.CASH_DIFFERS: self._cash_differs,
        }
        return readers[caller](kind, day)

    def _rows_on(self, caller: RowsOn, day: date) -> Calls:
        witness = KINDS[caller.kind]
        calls = [
            Call(report=report.pk, reason=caller.tally, line=count.line, count=count.rows, cents=count.cents)
            for report in self.held.on(witness, day)
            if (count := self.tally(report, caller.tally)).rows
        ]
        return calls if calls or self.completeness.is_whole(witness, day) else None

    def _open_commitments(self, kind: ReportKind, day: date) -> Calls:
        laters = {later.pk for later, _ in self.completeness.rolls_through(day)}
        return [Call(report=pk, reason=Clue.OPEN_COMMITMENTS.name) for pk in sorted(laters)]

    def _books(self, kind: ReportKind, day: date) -> Calls:
        return [Call(report=report.pk, reason=Clue.BOOKS.name) for report in self.held.on(books.KIND, day)[:1]]

    def _generic_pools(self, kind: ReportKind, day: date) -> Calls:
        # A P&S in cards gives no sub-type, so a stipulated trade's pool counts there as generic.
        shortfall = self._shortfall("generic", day) + min(self._shortfall("specified", day, within=0), 0)
        calls = self._unaccounted(Clue.GENERIC_POOLS, "generic", shortfall, day)
        # An absent daily report is the likelier cause, so it is called for first, and one absent file is one break.
        if calls and not kind.sent_daily and not self._is_eve_of_a_class(day):
            return None if any(self.completeness.presence(k, day).is_outstanding for k in _SENT_DAILY) else calls
        return calls

    def _is_eve_of_a_class(self, day: date) -> bool:
        """Trades are repriced on the day before a class settles, which is also the Expanded Pool Net's day."""
        return any(self.tally(report, "repriced").rows for report in self.held.on(_CONFIRMS, day))

    def _specified_pools(self, kind: ReportKind, day: date) -> Calls:
        return self._unaccounted(Clue.SPECIFIED_POOLS, "specified", self._shortfall("specified", day), day)

    def _shortfall(self, tally: str, day: date, within: int = 1) -> int:
        """Return the cents of face on the P&S beyond those netted or converted, or 0 if rounding explains them."""
        kinds = _CONVERSIONS if tally == "specified" else _POOL_REPORTS
        delivered = [self.tally(report, tally) for report in self.held.on(_CONFIRMS, day)]
        accounted = [self.tally(report, tally) for kind in kinds for report in self.held.on(kind, day)]
        cents = sum(count.cents for count in delivered) - sum(count.cents for count in accounted)
        records = max(sum(count.rows for count in side) for side in (delivered, accounted))
        return cents if abs(cents) > records * within else 0

    def _unaccounted(self, clue: Clue, tally: str, shortfall: int, day: date) -> Calls:
        if shortfall <= 0:
            return [] if self.completeness.is_whole(_CONFIRMS, day) else None
        report = next(report for report in self.held.on(_CONFIRMS, day) if self.tally(report, tally).rows)
        return [Call(report=report.pk, reason=clue.name, line=self.tally(report, tally).line, cents=shortfall)]

    def _open_obligations(self, kind: ReportKind, day: date) -> Calls:
        if (status := self.held.last_before(STATUS, day)) is None:
            return None
        activities = self.held.between(ACTIVITY, status.business_date, day - timedelta(1))
        if any(report.row_count for report in activities):
            return self._left_open(status.pk, ids(activities))
        rows, cents, line = self.tally(status, "open")
        return [Call(report=status.pk, reason=Clue.OPEN_OBLIGATIONS.name, line=line, count=rows, cents=cents)] * bool(
            rows
        )

    def _count_left_open(self, status_id: int, activity_ids: Sequence[int]) -> list[Call]:
        status, *activities = sheets([status_id, *activity_ids])
        by_report = status_roll.left_open(status, activities).partition_by("report")
        return [_call(Clue.OPEN_OBLIGATIONS, rows["report"][0], rows, "net_money") for rows in by_report]

    def _changed_status(self, kind: ReportKind, day: date) -> Calls:
        earlier = self.held.last_before(STATUS, day)
        later = next(iter(self.held.between(STATUS, day - timedelta(1), date.max)), None)
        if earlier is None or later is None:
            return None
        activities = self.held.between(ACTIVITY, earlier.business_date, later.business_date)
        listing = later.mentions.get("listing")  # an earlier release noted none
        if listing is not None and listing == earlier.mentions.get("listing") and not activities:
            return []  # the usual quiet day, which needs no row to be read
        changes = self._changes(earlier.pk, later.pk, ids(activities), day < later.business_date)
        if not changes or self._makes_obligations(day):
            return changes
        if day < later.business_date and self._is_idle(day):
            return []
        # Another day's Activity that is known to be absent is the likelier cause, so one absent file is one break.
        gap = self.held.business_days.between(earlier.business_date, later.business_date + timedelta(1))
        busy = filter(self._makes_obligations, gap)
        return None if any(self.completeness.presence(kind, one).is_outstanding for one in busy) else changes

    def _makes_obligations(self, day: date) -> bool:
        return any(self.tally(report, "created").rows for kind in _POOL_REPORTS for report in self.held.on(kind, day))

    def _is_idle(self, day: date) -> bool:
        """Whether no obligation was open as the day began, and no netting or conversion of the day can be absent."""
        states = {self.completeness.presence(kind, day).state for kind in _POOL_REPORTS} - {State.NOT_TAKEN}
        return bool(states) and states <= {State.HELD, State.EMPTY} and not self._open_obligations(STATUS, day)

    def _find_changes(
        self, earlier_id: int, later_id: int, activity_ids: Sequence[int], may_have_left: bool
    ) -> list[Call]:
        """`may_have_left` says that an obligation which closed on the absent Activity would have left the Status."""
        earlier, later, *activities = sheets([earlier_id, later_id, *activity_ids])
        comparisons = status_roll.obligation_unexplained(earlier, later, activities)
        comparisons += status_roll.obligation_dropped(earlier, later, activities) if may_have_left else []
        changes = judge(comparisons).findings
        return [_call(Clue.CHANGED_STATUS, later_id, changes, "amount")] if changes.height else []

    @cached_property
    def _cash(self) -> tuple[CashDue, Payments]:
        return CashDue(), Payments()

    def _tap_due(self, kind: ReportKind, day: date) -> Calls:
        due, payments = self._cash
        unpaid = (name for name in payments.paid_by(self.held.account.pk, day) if not payments.naming(name, day))
        keys = [(name, day, item) for name in unpaid for item in REPORTS_BY_ITEM]
        return [
            Call(report=due.reports[key][0].pk, reason=Clue.TAP_DUE.name, cents=cents, item=key[2])
            for key in keys
            if (cents := due.cents(key))
        ]

    def _cash_differs(self, kind: ReportKind, day: date) -> Calls:
        return self.completeness.cash_calls.get((kind.id, day), [])

    @cached_property
    def _linked(self) -> dict[str, list[Report]]:
        """The DTC statements and the P&S reports of the linked accounts, by publisher."""
        links = self.completeness.links
        return {
            source: current_in_order(
                Report.objects.filter(
                    account__in=[link.other for link in links if link.other.source == source], kind=kind.id
                )
            )
            for source, kind in ((Publisher.DTC, custody.DIVIDENDS), (Publisher.MBSD, _CONFIRMS))
        }

    def _income_due(self, kind: ReportKind, day: date) -> Calls:
        if not self.held.calendar.is_open(day):
            return []
        since = self.held.calendar.shift(day, -1)
        payable = [since + timedelta(after) for after in range(1, (day - since).days + 1)]
        statements = self.held.known_on(day, self._linked[Publisher.DTC])
        dates = {str(one) for one in payable}
        dates |= {old for report in statements for old, new in report.mentions.get("moved", ()) if new in dates}
        announcing = [report for report in statements if not dates.isdisjoint(report.mentions.get("payable_dates", ()))]
        if not announcing:
            return []
        due = income_due(sheets(ids(announcing)), payable).filter(pl.col("due") != 0)
        return [_call(Clue.INCOME_DUE, rows["report"][0], rows, "due") for rows in due.partition_by("report")]

    def _new_trades(self, kind: ReportKind, day: date) -> Calls:
        files = self.held.between(kind, date.min, day)
        if not any(report.mentions.get("trade_dates") for report in files):
            return []
        return [
            Call(report=report.pk, reason=Clue.NEW_TRADES.name, line=count.line, count=count.rows, cents=count.cents)
            for report in self._linked[Publisher.MBSD]
            if report.business_date == day and (count := self.tally(report, "new_trades")).rows
        ]


def _call(clue: Clue, report_id: int, rows: pl.DataFrame, amount: str) -> Call:
    cents = min(abs(int(rows[amount].cast(pl.Int128).sum())), MAX_CENTS)
    return Call(report=report_id, reason=clue.name, line=rows["line"][0], count=rows.height, cents=cents)
