"""Chooses the decisions and closures that a day's evidence pack holds, so that none falls between two packs.

A pack holds everything that applies to its day or to an earlier one, except what an earlier day's pack already holds.
Each sign-off stores markers of what existed when it was signed. Only earlier days count, so a day that is signed out of
order, or signed again, has a pack that is complete by itself.
"""

from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from recon.desk.books import match_decisions
from recon.events import audit
from recon.events.types.breaks import Cleared
from recon.models import Account, AuditEntry, AuditHead, Break, Decision, MatchDecision
from recon.reconcile import decisions
from recon.reconcile.decisions import Resolution

_Marker = Literal["last_decision", "last_match_decision", "last_entry", "last_break"]
_NOT_BY_THE_REPORTS = (Break.Because.WITHDRAWN, Break.Because.SETTING, Break.Because.PERSON)


class DecisionRow(NamedTuple):
    """One row of the Decisions worksheet."""

    at: datetime
    business_date: date
    decision: str
    who: str
    break_id: int | None
    about: str
    proposer: str = ""
    reason: str = ""
    at_stake: Decimal | None = None
    written_off: Decimal | None = None
    detail: str = ""


class Closure(NamedTuple):
    """A break that was closed by a withdrawal, a setting or a match by hand."""

    break_id: int
    about: str
    business_date: date
    closed_because: str
    detail: str


def markers(account: Account) -> dict[str, int]:
    """The markers for a new sign-off. Read them before the pack's contents, so that nothing is missed."""
    return {
        "last_decision": account.decisions.aggregate(last=Max("pk"))["last"] or 0,
        "last_match_decision": match_decisions.last_decision(account),
        "last_break": account.breaks.aggregate(last=Max("pk"))["last"] or 0,
        "last_entry": (AuditHead.objects.first() or AuditHead()).number,
    }


@dataclass
class PackDecisions:
    account: Account
    day: date

    @cached_property
    def rows(self) -> list[DecisionRow]:
        """The decisions about breaks and about matches, in the order in which they were made."""
        return sorted([*map(_row, self._about_breaks), *map(_match_row, self.about_matches)], key=lambda row: row.at)

    @cached_property
    def acceptances(self) -> list[tuple[Break, Resolution]]:
        """The acceptances that this pack's decisions gave and that still hold, even if the break has left the day."""
        held = {one.pk: one.item for one in self._about_breaks}
        breaks = self.account.breaks.filter(pk__in=self._recent_decisions().values("item"))
        return [
            (held[one.approval.pk], one)
            for made in decisions.by_break(breaks).values()
            for one in decisions.resolutions(made)
            if one.approval and not one.ending and one.approval.pk in held
        ]

    @cached_property
    def closures(self) -> list[Closure]:
        found = [
            Closure(event.item.id, event.item.name, event.day, event.because, event.why)
            for entry, event in audit.read(Cleared, self._recent_entries())
            if event.because in _NOT_BY_THE_REPORTS
            and event.day
            and self._belongs(event.day, "last_entry", entry.pk, entry.at)
        ]
        # A break has no such event if it was already closed when a late file revealed it, or closed before an upgrade.
        recorded = audit.of_type(Cleared).filter(break_id=OuterRef("pk"), values__isnull=False)
        others = self.account.breaks.filter(closed_because__in=_NOT_BY_THE_REPORTS, cleared_on__lte=self.day)
        others = others.filter(self._recent("last_break", "cleared_on"), ~Exists(recorded))
        return found + [
            Closure(item.pk, str(item), item.cleared_on, item.closed_because or "", item.why or "")
            for item in others.order_by("id")
            if item.cleared_on and self._belongs(item.cleared_on, "last_break", item.pk)
        ]

    @cached_property
    def _about_breaks(self) -> list[Decision]:
        recent = self._recent_decisions().select_related("item", "user", "proposal__user").order_by("id")
        return [one for one in recent if self._belongs(one.day, "last_decision", one.pk, one.at)]

    @cached_property
    def about_matches(self) -> list[MatchDecision]:
        made = match_decisions.decisions_after(self.account)
        return [one for one in made if self._belongs(one.day, "last_match_decision", one.pk, one.at)]

    @cached_property
    def _earlier(self) -> list[dict[str, Any]]:
        """The sign-offs of earlier days, latest first. An earlier release's packs did not list every decision."""
        signed = self.account.sign_offs.filter(business_date__lt=self.day, last_entry__isnull=False)
        columns = ("business_date", *get_args(_Marker))
        return [dict(row) for row in signed.order_by("-business_date", "-id").values(*columns)]

    def _belongs(self, day: date, marker: _Marker, number: int, at: datetime | None = None) -> bool:
        """Whether this pack holds something that applies from `day`, and whose id is `number`."""
        # A report may be dated years ahead by mistake. What was done about it must not wait for that date.
        day = min(day, timezone.localdate(at)) if at else day
        if day > self.day:
            return False
        for signed in self._earlier:
            if signed["business_date"] < day:
                break
            if signed[marker] >= number:
                return False
        return True

    def _recent(self, marker: _Marker, day_column: str) -> Q:
        """A filter that spares reading the account's whole history. `_belongs` decides among the rows that pass it."""
        if not self._earlier:
            return Q()
        last = self._earlier[0]
        day = last["business_date"]
        after = timezone.make_aware(datetime.combine(day, time.max)) if day_column == "at" else day
        return Q(pk__gt=last[marker]) | Q(**{f"{day_column}__gt": after})

    def _recent_decisions(self) -> QuerySet[Decision]:
        return Decision.objects.filter(self._recent("last_decision", "day"), account=self.account)

    def _recent_entries(self) -> QuerySet[AuditEntry]:
        return AuditEntry.objects.filter(self._recent("last_entry", "at"), account_id=self.account.pk).order_by("id")


def _row(decision: Decision) -> DecisionRow:
    proposal = decision.proposal or decision
    return DecisionRow(
        decision.at,
        decision.day,
        decision.get_kind_display(),
        str(decision.user or audit.SYSTEM),
        decision.item_id,
        str(decision.item),
        str(proposal.user or ""),
        proposal.get_reason_display(),
        proposal.amount,
        proposal.written_off,
        decision.note,
    )


def _match_row(decision: MatchDecision) -> DecisionRow:
    pairing, who = decision.pairing, str(decision.user or "Not recorded")
    detail = "It joins several rows to several trades." if decision.joins else ""
    what = decision.get_kind_display()
    return DecisionRow(decision.at, decision.day, what, who, None, str(pairing), str(pairing.user), detail=detail)
