"""Works out the cash that MBSD's reports say is due, for each aggregate, day and item of the Fund Settlement."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache

import polars as pl

from recon.kinds import KINDS, fund_settlement
from recon.kinds.kind import ReportKind
from recon.models import Account, ClosedDay, Publisher, Report
from recon.reconcile.aggregates import Aggregates
from recon.reconcile.sheets import empty_sheet, sheet
from recon.rules.core.business_days import Calendar
from recon.rules.settlement.cash import CashOrigin, Tables

# For each item of the Fund Settlement: the kind of report that gives its amount, and how to read the amount.
REPORTS_BY_ITEM: dict[str, tuple[ReportKind, CashOrigin]] = {
    origin.item: (kind, origin) for kind in KINDS.values() for origin in kind.cash
}
Key = tuple[str, date, str]  # aggregate, day and item
# The only columns that `CashDue` loads, because it reads every report that gives cash.
_REPORT_COLUMNS = ("account", "kind", "business_date", "mentions")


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


@cache
def _no_rows(kind: ReportKind, origin: CashOrigin) -> pl.DataFrame:
    return origin.rows(empty_sheet(kind, date.min).tables).with_columns(report=pl.lit(None, pl.Int64)).clear()


def rows_due(reports: Sequence[Report], item: str, day: date, calendar: Calendar) -> pl.DataFrame:
    """Return the rows that make up one item's cash on `day`."""
    kind, origin = REPORTS_BY_ITEM[item]
    parts = [] if reports else [_no_rows(kind, origin)]
    for report in reports:
        rows = origin.rows(sheet(report).tables)
        dates = [settles for settles in rows["settles"].unique() if due_on(settles, report, origin, calendar) == day]
        wanted = pl.col("settles").is_in(pl.Series(dates, dtype=pl.Date).implode(), nulls_equal=True)
        parts.append(rows.filter(wanted).with_columns(report=pl.lit(report.pk, pl.Int64)))
    return pl.concat(parts)


class CashDue:
    """An index of the current MBSD reports by the aggregate, day and item whose cash they give."""

    def __init__(self) -> None:
        self.calendar, self.aggregates = ClosedDay.calendar(), Aggregates()
        kinds = {kind.id for kind, _ in REPORTS_BY_ITEM.values()}
        current = Report.objects.filter(current=True, kind__in=kinds).exclude(participant_id="")
        cash_reports = list(current.only(*_REPORT_COLUMNS).order_by("business_date", "account__code"))
        self.accounts = Account.objects.filter(source=Publisher.MBSD).in_bulk()
        # A report is filed under each day on which its rows fall due, and under its usual day even if no row does.
        self.reports: dict[Key, list[Report]] = defaultdict(list)
        for report in cash_reports:
            report.account = self.accounts[report.account_id]
            for origin in report.declared.cash:
                dates = (None, *(settles for settles, _ in _noted_totals(report, origin.item)))
                for day in {due_on(settles, report, origin, self.calendar) for settles in dates}:
                    self.reports[self.aggregates.of(report.account_id, day) or "", day, origin.item].append(report)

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


class Payments:
    """The current Fund Settlements, and which account pays each aggregate on each day.

    An aggregate may move from one paying account to another, so all of a day's files are looked through.
    """

    def __init__(self, files: Iterable[Report] | None = None) -> None:
        if files is None:
            current = Report.objects.filter(current=True, kind=fund_settlement.KIND.id).select_related("account")
            files = current.defer("envelope").order_by("business_date", "account__code")
        self.files = list(files)
        # For each aggregate, the days on which a file names it, in order, and those files.
        self._naming: dict[str, dict[date, list[Report]]] = defaultdict(lambda: defaultdict(list))
        for report in self.files:
            for name in dict.fromkeys(report.mentions["aggregates"]):
                self._naming[name][report.business_date].append(report)
        self._days = {name: sorted(by_day) for name, by_day in self._naming.items()}

    def naming(self, aggregate: str, day: date) -> list[Report]:
        """Return the day's files that have a block for the aggregate."""
        return self._naming.get(aggregate, {}).get(day, [])

    def paid_by(self, account_id: int, day: date) -> list[str]:
        """Return the aggregates whose cash this account's file answers for on `day`.

        They include an aggregate that the account paid last and that no file of the day names, as it was paid nothing.
        """
        paid = []
        for name, days in sorted(self._days.items()):
            if (index := bisect_right(days, day)) and self._naming[name][days[index - 1]][0].account_id == account_id:
                paid.append(name)
        return paid

    def ever_names(self, aggregate: str) -> bool:
        return aggregate in self._days


def why_unknown(item: str, lacking: Sequence[str]) -> str:
    """Say why an item's expected cash is unknown. `lacking` names the accounts whose report is missing."""
    if not lacking:
        return "no MBSD account is known to be in the aggregate"
    return f"no {REPORTS_BY_ITEM[item][0].title} for that day is held for {', '.join(lacking)}"


def _noted_totals(report: Report, item: str) -> Iterator[tuple[date | None, int]]:
    for settles, cents in report.mentions.get("cash", {}).get(item, {}).items():
        yield date.fromisoformat(settles) if settles else None, cents
