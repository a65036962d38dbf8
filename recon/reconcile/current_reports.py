"""An account's current reports, indexed by kind and day, from which its checks are planned."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

from django.db.models import Min, Q, QuerySet
from django.utils import timezone

from recon.kinds.kind import ReportKind
from recon.models import Account, Calendars, Expectation, Publisher, Report
from recon.rules.core.business_days import SIFMA, Calendar, JointCalendar

Ids = tuple[int, ...]
_PLANNING_COLUMNS = (
    "account",
    "kind",
    "code",
    "source",
    "layout",
    "business_date",
    "report_pass",
    "frozen",
    "trimmed_at",
    "row_count",
    "mentions",
)


class CurrentReports:
    """An account's current reports, in order of date and pass. All planning starts from these."""

    def __init__(self, account: Account, since: date | None = None) -> None:
        """With `since`, the only earlier reports that are loaded are those of each kind's first day."""
        self.account, self.today = account, timezone.localdate()
        reports = account.reports.all()
        if since:
            first_days = reports.filter(current=True).values("kind").annotate(day=Min("business_date")).values("day")
            reports = reports.filter(Q(business_date__gte=since) | Q(business_date__in=first_days))
        self.reports = current_in_order(reports)
        self.derived: dict[type, Any] = {}  # what other modules have worked out from these reports, to share
        self._by_kind: dict[str, list[Report]] = defaultdict(list)
        self._by_day: dict[tuple[str, date], list[Report]] = defaultdict(list)
        for report in self.reports:
            self._by_kind[report.kind].append(report)
            self._by_day[report.kind, report.business_date].append(report)

    def of(self, kind: ReportKind) -> list[Report]:
        """Return the reports of one kind."""
        return self._by_kind[kind.id]

    def on(self, kind: ReportKind, day: date) -> list[Report]:
        """Return the reports of one kind and business date."""
        return self._by_day.get((kind.id, day), [])

    def last_before(self, kind: ReportKind | None, day: date) -> Report | None:
        """Return the latest report of one kind, or of any kind, that is dated before `day`."""
        reports = self.of(kind) if kind else self.reports
        earlier = bisect_left(reports, day, key=lambda report: report.business_date)
        return reports[earlier - 1] if earlier else None

    def between(self, kind: ReportKind, after: date, until: date) -> list[Report]:
        """Return the reports of one kind that are dated after `after`, up to and including `until`."""
        reports = self.of(kind)
        start, end = (bisect_right(reports, day, key=lambda report: report.business_date) for day in (after, until))
        return reports[start:end]

    @cached_property
    def expectations(self) -> list[Expectation]:
        """The reports that the account is set to expect every day."""
        return list(self.account.expectations.filter(frequency=Expectation.Frequency.DAILY))

    @cached_property
    def _calendars(self) -> Calendars:
        return Calendars()

    @cached_property
    def business_days(self) -> Calendar:
        """The days on which the account gets reports."""
        return self._calendars.of(self.account)

    @cached_property
    def calendar(self) -> Calendar:
        """The days on which the account's trades settle and its cash moves."""
        settling = self._calendars.named(SIFMA)
        if self.account.source != Publisher.PERSHING:
            return settling
        # Income moves only if the banks are open to pay it and the broker is open to post it. A file from the broker
        # proves that the broker was open that day.
        days_with_files = {report.business_date for report in self.reports}
        return JointCalendar(
            lambda day: settling.is_open(day) and (day in days_with_files or self.business_days.is_open(day))
        )

    def known_on(self, day: date, reports: list[Report]) -> list[Report]:
        """Return the reports that a check for `day` may use. Only a check for a future day may use future reports."""
        return reports if day > self.today else [report for report in reports if report.business_date <= self.today]


def current_in_order(reports: QuerySet[Report]) -> list[Report]:
    """Return the current reports among these, in order of date and pass.

    Only the columns that planning reads are loaded, because an account has a thousand reports a year.
    """
    return list(reports.filter(current=True).only(*_PLANNING_COLUMNS).order_by("business_date", "report_pass", "id"))


def ids(reports: Sequence[Report]) -> Ids:
    return tuple(report.pk for report in reports)


def one_per_pass(commitments: list[Report]) -> list[Report]:
    """Return one Open Commitment for each date and pass, in order. If a pass has both layouts, the full one is used."""
    chosen = {report.position: report for report in sorted(commitments, key=lambda r: not r.compressed)}
    return [chosen[position] for position in sorted(chosen)]
