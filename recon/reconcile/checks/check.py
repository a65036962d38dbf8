"""The base class of every family of check, `CheckInputs`, and the helpers for planning and preparing checks."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import polars as pl
from django.db.models import QuerySet
from django.utils import timezone
from pydantic import BaseModel, ConfigDict

from recon.kinds.kind import ReportKind
from recon.models import Account, Calendars, Expectation, Publisher, Report
from recon.reconcile.sheets import sheet
from recon.rules.core.business_days import SIFMA, Calendar, JointCalendar
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Comparison

Ids = tuple[int, ...]
_LISTED_ON = "listed on "
_PLANNING_COLUMNS = (
    "account",
    "kind",
    "code",
    "source",
    "layout",
    "business_date",
    "report_pass",
    "frozen",
    "row_count",
    "mentions",
)
RuleFunction = Callable[..., list[Comparison]]


@dataclass
class Prepared:
    """A check's rules, bound to their data and ready to run.

    `rules` is keyed by rule id. A rule of the check that is missing from it cannot run, and `waiting` says why.
    """

    rules: dict[str, Callable[[], list[Comparison]]] = field(default_factory=dict)
    waiting: str = ""
    matches: Callable[[], pl.DataFrame] | None = None


@dataclass(frozen=True)
class Tab:
    """A tab on a report's page that shows a check. It leads to a route of its own, or to the page of one rule."""

    title: str
    route: str = "rule"
    rule: str = ""


class CurrentReports:
    """An account's current reports, in order of date and pass. All planning starts from these."""

    def __init__(self, account: Account) -> None:
        self.account, self.today = account, timezone.localdate()
        self.reports = current_in_order(account.reports.all())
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
        return self._by_day[kind.id, day]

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


class CheckInputs(BaseModel):
    """Everything that decides a check's outcome, apart from the account's settings. Each subclass is a family.

    The inputs are stored with the check, and a change in them is what makes the check run again. A check belongs to one
    report, and its inputs hold the ids of any other reports that it reads.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    check: str  # which subclass this is
    RULES: ClassVar[tuple[RuleFunction, ...]] = ()
    # True if the check exists only while two accounts are linked, so that removing the link closes its breaks.
    FOR_LINKED_ACCOUNTS: ClassVar[bool] = False

    @classmethod
    def plan(cls, held: CurrentReports) -> Iterator[tuple[Report, Self]]:
        """Yield each check of this family that the reports call for, with the report that the check belongs to."""
        raise NotImplementedError

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        """Return the ids of the reports that the next check will read. Retention keeps them, however old they are."""
        return set()

    def reports_read(self) -> set[int]:
        """Return the ids of the reports that the check reads, other than the report that it belongs to."""
        raise NotImplementedError

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        """Load the check's data and bind its rules to that data, or say which report the check is waiting for."""
        raise NotImplementedError

    def tabs(self, report: Report) -> Sequence[Tab]:
        """Return the tabs that this check adds to its report's page."""
        return ()

    @property
    def family(self) -> str:
        """The check's name among one report's checks. It appears in URLs and break keys, so it must never change."""
        return self.check

    def rules(self, report: Report) -> list[Rule]:
        return [Rule.of(function) for function in self.RULES]

    def event(self, report: Report, rule: Rule) -> str:
        """Return the part of a break's key besides its rule and subject.

        For an event break, this is the report's kind, date and pass. For a standing break it has no date: it is empty,
        or names the kind of report if that kind keeps its standing breaks apart from the others.
        """
        if not (rule.standing and report.declared.cumulative):
            return f"{report.kind} {report.position}"
        return _LISTED_ON + report.kind if report.declared.own_listing else ""

    def replaces_those_of(self, report: Report) -> str:
        """Return a grouping key. Within one date and pass, a check replaces the earlier checks with the same key."""
        return self.family

    def holds_up_signing(self, report: Report) -> str:
        """Return why the day cannot be signed, if the check waits for a report and no break says so. Otherwise ""."""
        return ""

    def stored(self) -> dict[str, Any]:
        """Return the inputs as `Check.inputs` stores them.

        Defaults are left out, so adding a field with a default does not make every stored check run again.
        """
        return {"check": self.check, **self.model_dump(mode="json", exclude_defaults=True)}


def is_standing(event: str) -> bool:
    """Whether a value of `CheckInputs.event` is that of a standing break, whose key has no date.

    A key may name the kind of report instead, so that a subject which leaves the Obligation Fail, for example, does not
    end a break that the Obligation Status showed.
    """
    return not event or event.startswith(_LISTED_ON)


def current_in_order(reports: QuerySet[Report]) -> list[Report]:
    """Return the current reports among these, in order of date and pass.

    Only the columns that planning reads are loaded, because an account has a thousand reports a year.
    """
    return list(reports.filter(current=True).only(*_PLANNING_COLUMNS).order_by("business_date", "report_pass", "id"))


def ids(reports: Sequence[Report]) -> Ids:
    return tuple(report.pk for report in reports)


def sheets(ids: Sequence[int]) -> list[Sheet]:
    """Return the sheets of the reports with these ids, in the same order."""
    reports = Report.objects.defer("envelope").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids]


def bind_rules(*functions: RuleFunction, given: tuple[object, ...]) -> dict[str, Callable[[], list[Comparison]]]:
    """Return a value for `Prepared.rules`: each rule's function, by rule id, bound to the arguments in `given`."""
    return {Rule.of(function).id: partial(function, *given) for function in functions}
