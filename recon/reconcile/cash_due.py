"""Works out the cash that MBSD's reports say is due, for each aggregate, day and item of the Fund Settlement."""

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

# For each item of the Fund Settlement: the kind of report that gives its amount, and how to read the amount.
REPORTS_BY_ITEM: dict[str, tuple[ReportKind, CashOrigin]] = {
    origin.item: (kind, origin) for kind in KINDS.values() for origin in kind.cash
}
Key = tuple[str, date, str]  # aggregate, day and item
# The only columns that `Dues` loads, because it reads every report that gives cash.
_REPORT_COLUMNS = ("account", "kind", "business_date", "participant_id", "aggregate", "mentions")


def totals_to_mention(kind: ReportKind, tables: Tables) -> dict[str, dict[str, dict[str, int]]]:
    """Return a report's cents by item and settlement date, to keep in `Report.mentions` so that no row is reread."""
    return {"cash": {origin.item: _totals(origin, tables) for origin in kind.cash}} if kind.cash else {}


def _totals(origin: CashOrigin, tables: Tables) -> dict[str, int]:
    sums = origin.rows(tables).group_by("settles").agg(pl.col("amount").cast(pl.Int128).sum()).sort("settles")
    return {str(settles or ""): cents for settles, cents in sums.iter_rows()}


def due_on(settles: date | None, report: Report, source: CashOrigin, calendar: Calendar) -> date:
    """Return the day on which a row's cash is due.

    A row with no date is due on its item's usual day. Cash dated on or before the report's date is taken to move on the
    next business day.
    """
    if settles is None:
        return calendar.shift(report.business_date, source.days_ahead)
    return settles if settles > report.business_date else calendar.shift(report.business_date, 1)


def rows_due(reports: Sequence[Report], item: str, day: date, calendar: Calendar) -> pl.DataFrame:
    """Return the rows that make up one item's cash on `day`. `reports` must not be empty."""
    origin, parts = REPORTS_BY_ITEM[item][1], []
    for report in reports:
        rows = origin.rows(sheet(report).tables)
        dates = [settles for settles in rows["settles"].unique() if due_on(settles, report, origin, calendar) == day]
        wanted = pl.col("settles").is_in(pl.Series(dates, dtype=pl.Date).implode(), nulls_equal=True)
        parts.append(rows.filter(wanted).with_columns(report=pl.lit(report.pk, pl.Int64)))
    return pl.concat(parts)


class Dues:
    """An index of the current MBSD reports by the aggregate, day and item whose cash they give."""

    def __init__(self) -> None:
        self.calendar = ClosedDay.calendar()
        self._names = dict(AggregateName.objects.values_list("on_reports", "in_fund_settlement"))
        current = Report.objects.filter(current=True, account__source=Publisher.MBSD).exclude(participant_id="")
        self._members: dict[str, dict[str, date]] = defaultdict(dict)
        firsts = current.values_list("participant_id", "aggregate", "account__code").annotate(Min("business_date"))
        for participant, aggregate, code, first in firsts.order_by():
            members = self._members[self._aggregate_name(participant, aggregate)]
            members[code] = min(first, members.get(code, first))
        # A report is filed under each day on which its rows fall due, and under its usual day even if no row does.
        self.reports: dict[Key, list[Report]] = defaultdict(list)
        kinds = {kind.id for kind, _ in REPORTS_BY_ITEM.values()}
        cash_reports = list(
            current.filter(kind__in=kinds).only(*_REPORT_COLUMNS).order_by("business_date", "account__code")
        )
        accounts = Account.objects.in_bulk({report.account_id for report in cash_reports})
        for report in cash_reports:
            report.account = accounts[report.account_id]
            for origin in report.declared.cash:
                dates = (None, *(settles for settles, _ in _noted_totals(report, origin.item)))
                for day in {due_on(settles, report, origin, self.calendar) for settles in dates}:
                    self.reports[
                        self._aggregate_name(report.participant_id, report.aggregate), day, origin.item
                    ].append(report)

    def _aggregate_name(self, participant: str, aggregate: str) -> str:
        """Return the name that the Fund Settlement uses for this aggregate."""
        return self._names.get(participant + aggregate, participant + aggregate)

    def lacking(self, key: Key) -> list[str]:
        """Return the codes of the aggregate's accounts that lack a report for the item.

        An account counts only from the date of its first report.
        """
        aggregate, day, _ = key
        have = {report.account.code for report in self.reports.get(key, ())}
        return sorted(code for code, since in self._members[aggregate].items() if since <= day and code not in have)

    def cents(self, key: Key) -> int:
        """Return the total of the reports that have arrived, even if some account's report is missing."""
        _, day, item = key
        origin, total = REPORTS_BY_ITEM[item][1], 0
        for report in self.reports.get(key, ()):
            if "cash" not in report.mentions:  # the first release noted no totals for a Factor Update
                report.mentions |= totals_to_mention(report.declared, sheet(Report.objects.get(pk=report.pk)).tables)
            due = (
                noted for noted in _noted_totals(report, item) if due_on(noted[0], report, origin, self.calendar) == day
            )
            total += sum(cents for _, cents in due)
        return total


def aggregates_so_far(files: Iterable[Report]) -> Iterator[tuple[Report, set[str]]]:
    """Yield each Fund Settlement with the aggregates that it, or an earlier one of its account, pays.

    Earlier files count so that an aggregate which a file leaves out is still checked.
    """
    paid: dict[int, set[str]] = defaultdict(set)
    for report in files:
        paid[report.account_id] = paid[report.account_id].union(report.mentions["aggregates"])
        yield report, paid[report.account_id]


def why_unknown(item: str, lacking: Sequence[str]) -> str:
    """Say why an item's expected cash is unknown. `lacking` names the accounts whose report is missing."""
    if not lacking:
        return "no MBSD account is known to be in the aggregate"
    return f"no {REPORTS_BY_ITEM[item][0].title} for that day is held for {', '.join(lacking)}"


def _noted_totals(report: Report, item: str) -> Iterator[tuple[date | None, int]]:
    for settles, cents in report.mentions.get("cash", {}).get(item, {}).items():
        yield date.fromisoformat(settles) if settles else None, cents
