"""Checks a day's Pershing files against one another, and against DTC and FICC where the accounts are linked."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import ClassVar, Literal, Self

from recon.kinds import custody, purchase_sale
from recon.kinds.kind import ReportKind
from recon.models import Link, Pass, Publisher, Report
from recon.reconcile.checks.check import CheckInputs, Prepared, Tab, bind_rules
from recon.reconcile.checks.own import version_key
from recon.reconcile.completeness import Completeness
from recon.reconcile.current_reports import CurrentReports, Ids, current_in_order, ids
from recon.reconcile.sheets import sheet, sheets
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.custody import against_pershing, bookkeeping


class _ReportIndex:
    """Reports indexed by the dates that they mention, so that planning a year does not scan them all for each day."""

    def __init__(self, reports: list[Report]) -> None:
        self.reports = reports
        self._indexes: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._moved_to: dict[str, list[str]] = defaultdict(list)
        for index, report in enumerate(reports):
            self._indexes["business_date", str(report.business_date)].append(index)
            for date_field in ("payable_dates", "trade_dates"):
                for day in report.mentions.get(date_field, ()):
                    self._indexes[date_field, day].append(index)
            for old, new in report.mentions.get("moved", ()):
                self._moved_to[new].append(old)

    def having(self, date_field: str, days: Iterable[object]) -> Ids:
        """Return, in order, the ids of the reports that have any of `days` in `date_field`."""
        indexes = {index for day in days for index in self._indexes.get((date_field, str(day)), ())}
        return ids([self.reports[index] for index in sorted(indexes)])

    def announcing(self, days: list[date]) -> Ids:
        """Return the ids of the DTC statements for these payable dates, and for dates that were revised to them."""
        return self.having("payable_dates", [*days, *(old for day in days for old in self._moved_to.get(str(day), ()))])


def _index_by_day(held: CurrentReports, reports: list[Report]) -> Callable[[date], _ReportIndex]:
    """Return a function that gives the index to use for a day. Only a future day's index has future reports."""
    so_far, with_future = _ReportIndex(held.known_on(held.today, reports)), _ReportIndex(reports)
    return lambda day: with_future if day > held.today else so_far


@dataclass(frozen=True)
class _Day:
    """One business day of an account's Pershing bookkeeping files."""

    date: date
    files: list[Report]  # the batch file first if there is one, since B sorts before I
    known: _ReportIndex  # the account's files of all days, as far as this day's checks may use them
    complete: bool  # no more entries can arrive


def _days(held: CurrentReports) -> Iterator[_Day]:
    reports = held.of(custody.BOOKKEEPING)
    known_on = _index_by_day(held, reports)
    for day, group in groupby(reports, lambda report: report.business_date):
        yield _Day(day, list(group), known_on(day), Completeness.of(held).is_whole(custody.BOOKKEEPING, day))


def _links(held: CurrentReports, source: Publisher) -> list[Link]:
    return [link for link in Completeness.of(held).links if link.other.source == source]


class UnpairedCheck(CheckInputs):
    """Checks that each B record of a Pershing file has its A record."""

    RULES = (bookkeeping.unpaired_record,)

    check: Literal["pairing"] = "pairing"
    others: Ids = ()  # the day's other intraday files, since a message may be split across two

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        for day in _days(held):
            intraday = [report for report in day.files if report.report_pass == Pass.INTRADAY]
            for report in day.files:
                split = report in intraday and report.mentions.get("unpaired")
                yield report, cls(others=ids([other for other in intraday if split and other != report]))

    def reports_read(self) -> set[int]:
        return set(self.others)

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        return Prepared(bind_rules(*self.RULES, given=(sheet(report), sheets(self.others))))

    def replaces_those_of(self, report: Report) -> str:
        return version_key(report)


class _LinkedCheck(CheckInputs):
    """Checks a day of Pershing entries against a linked account. The check belongs to the day's first file."""

    FOR_LINKED_ACCOUNTS = True
    AGAINST: ClassVar[ReportKind]  # the linked account's kind of report

    bookkeeping: Ids = ()  # the Pershing files to read; empty while the check waits
    complete: bool = False  # no more Pershing entries can arrive for the day

    def event(self, report: Report, rule: Rule) -> str:
        return f"{self.family} {report.business_date}"  # the same break, whichever of the day's files shows it

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        if not self.bookkeeping:
            return [(self.AGAINST.id, report.business_date)]
        return [] if self.complete else [(custody.BOOKKEEPING.id, report.business_date)]


class IncomeCheck(_LinkedCheck):
    """Checks the income that Pershing credited against DTC's statements.

    Income that is payable on a closed day is paid, and so compared, on the next business day.
    """

    RULES, AGAINST = (against_pershing.income_posting,), custody.DIVIDENDS

    check: Literal["income"] = "income"
    statements: Ids = ()
    closed_days: tuple[date, ...] = ()  # the closed days just before this day that have income payable
    paid_on: date | None = None  # the next business day, if this day is itself closed

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        if participants := [link.other_id for link in _links(held, Publisher.DTC)]:
            statements = current_in_order(Report.objects.filter(account__in=participants, kind=custody.DIVIDENDS.id))
            known_on = _index_by_day(held, statements)
            for day in _days(held):
                yield day.files[0], cls._for_day(day, known_on(day.date), held)

    @classmethod
    def _for_day(cls, day: _Day, statements: _ReportIndex, held: CurrentReports) -> Self:
        if not statements.reports:
            return cls()
        if not held.calendar.is_open(day.date):
            return cls(paid_on=held.calendar.shift(day.date, 1))
        since = held.calendar.shift(day.date, -1)
        closed = [since + timedelta(after) for after in range(1, (day.date - since).days)]
        closed = [d for d in closed if statements.announcing([d]) or day.known.having("payable_dates", [d])]
        return cls(
            statements=statements.announcing([*closed, day.date]) or ids(statements.reports[:1]),
            bookkeeping=day.known.having("payable_dates", [*closed, day.date]) or ids(day.files[:1]),
            complete=day.complete,
            closed_days=tuple(closed),
        )

    def reports_read(self) -> set[int]:
        return {*self.statements, *self.bookkeeping}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        day = report.business_date
        if self.paid_on:
            return Prepared(waiting=f"income payable on {day} is paid on {self.paid_on}")
        if not self.statements:
            return Prepared(waiting="no linked DTC statement is held")
        given = (day, sheets(self.statements), sheets(self.bookkeeping), self.complete, policy, self.closed_days)
        return Prepared(bind_rules(*self.RULES, given=given))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab("Income against DTC", rule="income_posting")]


class BookedCheck(_LinkedCheck):
    """Checks the trades booked at Pershing against the new trades on a linked MBSD account's P&S."""

    RULES, AGAINST = (against_pershing.booked_trade,), purchase_sale.KIND

    check: Literal["booked"] = "booked"
    mbsd_account: str
    confirms: Ids = ()
    account_number: str = ""

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        for link in _links(held, Publisher.MBSD):
            theirs = Completeness.of(held).of_linked(link.other)
            known_on = _index_by_day(held, theirs.held.of(purchase_sale.KIND))
            for day in _days(held):
                # With one pass of two, every trade that the other pass confirms would break.
                waits = theirs.lacking_passes(purchase_sale.KIND, day.date)
                check = cls(mbsd_account=link.other.code) if waits else cls._for_day(day, known_on(day.date), link)
                yield day.files[0], check

    @classmethod
    def _for_day(cls, day: _Day, confirms: _ReportIndex, link: Link) -> Self:
        return cls(
            mbsd_account=link.other.code,
            confirms=confirms.having("trade_dates", [day.date]) or confirms.having("business_date", [day.date]),
            bookkeeping=day.known.having("trade_dates", [day.date]) or ids(day.files[:1]),
            complete=day.complete,
            account_number=link.account_number,
        )

    @property
    def family(self) -> str:
        return f"{self.check}:{self.mbsd_account}"

    def reports_read(self) -> set[int]:
        return {*self.confirms, *self.bookkeeping}

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        day = report.business_date
        if not self.confirms:
            return Prepared(waiting=f"no P&S of {self.mbsd_account} for {day} is held in full")
        given = (day, sheets(self.confirms), sheets(self.bookkeeping), self.complete, self.account_number)
        return Prepared(bind_rules(*self.RULES, given=given))

    def tabs(self, report: Report) -> Sequence[Tab]:
        return [Tab(f"Trades against {self.mbsd_account}", rule="booked_trade")]
