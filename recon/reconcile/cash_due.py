"""What the reports held say is due, for each aggregate, item and day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import polars as pl
from django.db.models import Min

from recon.kinds import KINDS
from recon.kinds.kind import ReportKind
from recon.models import Account, AggregateName, ClosedDay, Publisher, Report
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import Calendar
from recon.rules.settlement.cash import CashOrigin, Tables

# By item, the kind of report that gives it, and how.
REPORTS_BY_ITEM: dict[str, tuple[ReportKind, CashOrigin]] = {
    source.item: (kind, source) for kind in KINDS.values() for source in kind.cash
}
Key = tuple[str, date, str]  # aggregate, day and item
# Every report is read for these.
_NOTED = ("account", "kind", "business_date", "participant_id", "aggregate", "mentions")


def totals_to_mention(kind: ReportKind, tables: Tables) -> dict[str, dict[str, dict[str, int]]]:
    """For `Report.mentions`: by item, the cents for each settlement date, so that no row is read to find them."""
    return {"cash": {source.item: _totals(source, tables) for source in kind.cash}} if kind.cash else {}


def _totals(source: CashOrigin, tables: Tables) -> dict[str, int]:
    sums = source.rows(tables).group_by("settles").agg(pl.col("amount").cast(pl.Int128).sum()).sort("settles")
    return {str(settles or ""): cents for settles, cents in sums.iter_rows()}


def due_on(settles: date | None, report: Report, source: CashOrigin, calendar: Calendar) -> date:
    """Cash for a date that has already come is taken to move on the next business day."""
    if settles is None:
        return calendar.shift(report.business_date, source.days_ahead)
    return settles if settles > report.business_date else calendar.shift(report.business_date, 1)


def rows_due(reports: Sequence[Report], item: str, day: date, calendar: Calendar) -> pl.DataFrame:
    """The rows behind one figure, from at least one report."""
    source, parts = REPORTS_BY_ITEM[item][1], []
    for report in reports:
        rows = source.rows(sheet(report).tables)
        dates = [settles for settles in rows["settles"].unique() if due_on(settles, report, source, calendar) == day]
        wanted = pl.col("settles").is_in(pl.Series(dates, dtype=pl.Date).implode(), nulls_equal=True)
        parts.append(rows.filter(wanted).with_columns(report=pl.lit(report.pk, pl.Int64)))
    return pl.concat(parts)


class Dues:
    def __init__(self) -> None:
        self.calendar = ClosedDay.calendar()
        self._names = dict(AggregateName.objects.values_list("on_reports", "in_fund_settlement"))
        held = Report.objects.filter(current=True, account__source=Publisher.MBSD).exclude(participant_id="")
        self._members: dict[str, dict[str, date]] = defaultdict(dict)
        firsts = held.values_list("participant_id", "aggregate", "account__code").annotate(Min("business_date"))
        for participant, aggregate, code, first in firsts.order_by():
            members = self._members[self._name(participant, aggregate)]
            members[code] = min(first, members.get(code, first))
        # A report bears on the days that its rows fall due, and on its usual day even if it has nothing for it.
        self.reports: dict[Key, list[Report]] = defaultdict(list)
        kinds = {kind.id for kind, _ in REPORTS_BY_ITEM.values()}
        sources = list(held.filter(kind__in=kinds).only(*_NOTED).order_by("business_date", "account__code"))
        accounts = Account.objects.in_bulk({report.account_id for report in sources})
        for report in sources:
            report.account = accounts[report.account_id]
            for source in report.declared.cash:
                dates = (None, *(settles for settles, _ in _mentioned(report, source.item)))
                for day in {due_on(settles, report, source, self.calendar) for settles in dates}:
                    self.reports[self._name(report.participant_id, report.aggregate), day, source.item].append(report)

    def _name(self, participant: str, aggregate: str) -> str:
        return self._names.get(participant + aggregate, participant + aggregate)

    def lacking(self, key: Key) -> list[str]:
        """The aggregate's accounts, of those known by that day, that have no report for the item."""
        aggregate, day, _ = key
        have = {report.account.code for report in self.reports.get(key, ())}
        return sorted(code for code, since in self._members[aggregate].items() if since <= day and code not in have)

    def cents(self, key: Key) -> int:
        """Of the reports held, whether or not any is lacking."""
        _, day, item = key
        source, total = REPORTS_BY_ITEM[item][1], 0
        for report in self.reports.get(key, ()):
            if "cash" not in report.mentions:  # the first release noted none of a Factor Update
                report.mentions |= totals_to_mention(report.declared, sheet(Report.objects.get(pk=report.pk)).tables)
            due = (one for one in _mentioned(report, item) if due_on(one[0], report, source, self.calendar) == day)
            total += sum(cents for _, cents in due)
        return total


def aggregates_so_far(files: Iterable[Report]) -> Iterator[tuple[Report, set[str]]]:
    """Each Fund Settlement, with those that it or its account's earlier ones pay. So a block left out is seen."""
    paid: dict[int, set[str]] = defaultdict(set)
    for report in files:
        paid[report.account_id] = paid[report.account_id].union(report.mentions["aggregates"])
        yield report, paid[report.account_id]


def why_unknown(item: str, lacking: Sequence[str]) -> str:
    """For an item with no report, or with none for some accounts."""
    if not lacking:
        return "no MBSD account is known to be in the aggregate"
    return f"no {REPORTS_BY_ITEM[item][0].title} for that day is held for {', '.join(lacking)}"


def _mentioned(report: Report, item: str) -> Iterator[tuple[date | None, int]]:
    for settles, cents in report.mentions.get("cash", {}).get(item, {}).items():
        yield date.fromisoformat(settles) if settles else None, cents
