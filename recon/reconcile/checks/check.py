"""What every check is: its inputs, which plan themselves, name the reports that they read, and run rules."""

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
from recon.rules.core.business_days import SIFMA, Calendar, Joint
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Comparison

Ids = tuple[int, ...]
_LISTED_ON = "listed on "
_PLANNED_BY = (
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
    """A rule of the check that is not in `rules` cannot run, for the reason in `waiting`."""

    rules: dict[str, Callable[[], list[Comparison]]] = field(default_factory=dict)
    waiting: str = ""
    matches: Callable[[], pl.DataFrame] | None = None


@dataclass(frozen=True)
class Tab:
    """A page of the report that shows a check: a route of its own, or the page of one of its rules."""

    title: str
    route: str = "rule"
    rule: str = ""


class Held:
    """An account's current reports, in order of date and pass. All planning starts from these."""

    def __init__(self, account: Account) -> None:
        self.account, self.today = account, timezone.localdate()
        self.reports = in_order(account.reports.all())
        self._by_kind: dict[str, list[Report]] = defaultdict(list)
        self._by_day: dict[tuple[str, date], list[Report]] = defaultdict(list)
        for report in self.reports:
            self._by_kind[report.kind].append(report)
            self._by_day[report.kind, report.business_date].append(report)

    def of(self, kind: ReportKind) -> list[Report]:
        return self._by_kind[kind.id]

    def on(self, kind: ReportKind, day: date) -> list[Report]:
        return self._by_day[kind.id, day]

    @cached_property
    def expectations(self) -> list[Expectation]:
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
        """The days on which its trades settle and its cash moves."""
        settling = self._calendars.named(SIFMA)
        if self.account.source != Publisher.PERSHING:
            return settling
        # Income needs the banks to pay it and the broker to post it. A file shows that the broker was open.
        sent = {report.business_date for report in self.reports}
        return Joint(lambda day: settling.is_open(day) and (day in sent or self.business_days.is_open(day)))

    def known_on(self, day: date, reports: list[Report]) -> list[Report]:
        """A report dated in the future stands in for nothing dated today or earlier."""
        return reports if day > self.today else [report for report in reports if report.business_date <= self.today]


class CheckInputs(BaseModel):
    """Everything but the settings that decides a check's outcome. It runs again only when these change."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    check: str  # which subclass this is
    RULES: ClassVar[tuple[RuleFunction, ...]] = ()
    FOR_LINKED_ACCOUNTS: ClassVar[bool] = False  # so that removing the link is what ends it

    @classmethod
    def plan(cls, held: Held) -> Iterator[tuple[Report, Self]]:
        """Each check of this sort that the reports call for, with the report that it stands on."""
        raise NotImplementedError

    @classmethod
    def needed_next(cls, account: Account) -> set[int]:
        """Reports that a check still to come will read, so that retention spares them however old they are."""
        return set()

    def reports_read(self) -> set[int]:
        """Other than the one that it stands on."""
        raise NotImplementedError

    def prepare(self, report: Report, policy: Policy) -> Prepared:
        raise NotImplementedError

    def tabs(self, report: Report) -> Sequence[Tab]:
        return ()

    @property
    def family(self) -> str:
        """Its name among one report's checks. It is in page addresses and in breaks' keys, so it never changes."""
        return self.check

    def rules(self, report: Report) -> list[Rule]:
        return [Rule.of(function) for function in self.RULES]

    def event(self, report: Report, rule: Rule) -> str:
        """What an event's break is known by, beside its rule and subject. See `is_standing`."""
        if not (rule.standing and report.declared.cumulative):
            return f"{report.kind} {report.position}"
        return _LISTED_ON + report.kind if report.declared.own_listing else ""

    def replaces_those_of(self, report: Report) -> str:
        """Checks for one date and pass that give the same answer here take one another's place."""
        return self.family

    def holds_up_signing(self, report: Report) -> str:
        """Why the day cannot be signed, if this waits for a report and no break says so."""
        return ""

    def stored(self) -> dict[str, Any]:
        return {"check": self.check, **self.model_dump(mode="json", exclude_defaults=True)}


def is_standing(event: str) -> bool:
    """A standing break is known by no date. Leaving one listing must not end a break that another showed."""
    return not event or event.startswith(_LISTED_ON)


def in_order(reports: QuerySet[Report]) -> list[Report]:
    """With only the columns that planning reads, as an account has a thousand reports a year."""
    return list(reports.filter(current=True).only(*_PLANNED_BY).order_by("business_date", "report_pass", "id"))


def ids(reports: Sequence[Report]) -> Ids:
    return tuple(report.pk for report in reports)


def sheets(ids: Sequence[int]) -> list[Sheet]:
    reports = Report.objects.defer("envelope").in_bulk(ids)
    return [sheet(reports[pk]) for pk in ids]


def bind_rules(*functions: RuleFunction, given: tuple[object, ...]) -> dict[str, Callable[[], list[Comparison]]]:
    """For `Prepared.rules`: each function by its rule's id, to be called with these arguments."""
    return {Rule.of(function).id: partial(function, *given) for function in functions}
