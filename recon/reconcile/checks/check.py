"""The base class of every family of check, `CheckInputs`, and the helpers for planning and preparing checks."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, ClassVar, Self

import polars as pl
from pydantic import BaseModel, ConfigDict

from recon.models import Account, CashCall, Report
from recon.reconcile.current_reports import CurrentReports, Ids
from recon.rules.core.inputs import Policy
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Comparison

_LISTED_ON = "listed on "
RuleFunction = Callable[..., list[Comparison]]


@dataclass
class Prepared:
    """A check's rules, bound to their data and ready to run.

    `rules` is keyed by rule id. A rule of the check that is missing from it cannot run, and `waiting` says why.
    """

    rules: dict[str, Callable[[], list[Comparison]]] = field(default_factory=dict)
    waiting: str = ""
    matches: Callable[[], pl.DataFrame] | None = None
    cash_calls: Callable[[], list[CashCall]] | None = None  # gives unsaved rows


@dataclass(frozen=True)
class Tab:
    """A tab on a report's page that shows a check. It leads to a route of its own, or to the page of one rule."""

    title: str
    route: str = "rule"
    rule: str = ""


class CheckInputs(BaseModel):
    """Everything that decides a check's outcome, apart from the account's settings. Each subclass is a family.

    The inputs are stored with the check, and a change in them is what makes the check run again. A check belongs to one
    report, and its inputs hold the ids of any other reports that it reads.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    check: str  # which subclass this is
    agency_files: Ids = ()  # the agencies' files that it reads, in order of precedence
    RULES: ClassVar[tuple[RuleFunction, ...]] = ()
    # True if the check exists only while two accounts are linked, so that removing the link closes its breaks.
    FOR_LINKED_ACCOUNTS: ClassVar[bool] = False
    # True if the check rolls an earlier report forward. A late report may split it, and its breaks then move.
    ROLLS: ClassVar[bool] = False
    # Inputs that are only background. A change in them runs the check again, but by itself changes no signed day.
    BACKGROUND: ClassVar[frozenset[str]] = frozenset({"agency_files"})
    # True if the check exists only to read the agencies' files. These come days after the reports that they prove, so
    # such a check changes a signed day only if it changes the day's breaks.
    FOR_AGENCY_FILES: ClassVar[bool] = False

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

    def rows_read(self, own: int) -> set[int]:
        """Return the ids of the reports whose whole tables the check may read. `own` is the report it belongs to."""
        return {own, *self.reports_read()}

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
        return listed_on(report.kind) if report.declared.own_listing else ""

    def replaces_those_of(self, report: Report) -> str:
        """Return a grouping key. Within one date and pass, a check replaces the earlier checks with the same key."""
        return self.family

    def about_day(self) -> date | None:
        """Return the day of the absent report or the deadline that the check is about, or None for its own report."""
        return None

    def rolled_from(self) -> int | None:
        """If the check rolls an earlier report forward to its own, return the earlier report's id."""
        return None

    def is_finished(self, subject: str) -> bool:
        """Whether this is the last report that will list the subject, so that a standing break becomes an event."""
        return False

    def how_it_ended(self, where: str) -> str:
        """Say what it means that the check no longer lists a subject. `where` names the check's report."""
        return f"it is no longer on {where}"

    def waits_for(self, report: Report) -> Collection[tuple[str, date]]:
        """Return the kind and day of each absent report that keeps one of the check's rules from running."""
        return ()

    def why_not_clean(self, report: Report) -> str:
        """Return what else leaves the report less than fully checked, or "". It does not prevent signing."""
        return ""

    def holds_up_signing(self, report: Report) -> str:
        """Return why the day cannot be signed, or "". An absent report needs no word here, as it is an `Absence`."""
        return ""

    def stored(self) -> dict[str, Any]:
        """Return the inputs as `Check.inputs` stores them.

        Defaults are left out, so adding a field with a default does not make every stored check run again.
        """
        return {"check": self.check, **self.model_dump(mode="json", exclude_defaults=True)}


def listed_on(kind: str) -> str:
    """Return the `event` of the standing breaks of a kind that keeps them apart from those of other kinds."""
    return _LISTED_ON + kind


def is_standing(event: str) -> bool:
    """Whether a value of `CheckInputs.event` is that of a standing break, whose key has no date.

    A key may name the kind of report instead, so that a subject which leaves the Obligation Fail, for example, does not
    end a break that the Obligation Status showed.
    """
    return not event or event.startswith(_LISTED_ON)


def bind_rules(*functions: RuleFunction, given: tuple[object, ...]) -> dict[str, Callable[[], list[Comparison]]]:
    """Return a value for `Prepared.rules`: each rule's function, by rule id, bound to the arguments in `given`."""
    return {Rule.of(function).id: partial(function, *given) for function in functions}
