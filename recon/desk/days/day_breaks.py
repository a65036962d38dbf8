"""Rebuilds an account's breaks as they were on a business day, with that day's figures instead of today's."""

import json
from copy import copy
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import F, Q, QuerySet

from parsers.values import scaled, unscaled
from recon.models import Account, Break, Calendars, Report, User
from recon.models.breaks import level_of
from recon.reconcile.acceptance import Acceptance, put_back
from recon.reconcile.as_of import BreakHistory
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State
from recon.reconcile.routing import Routing
from recon.rules.core.business_days import Calendar

Status = Break.Status
_NO_ACCEPTANCE = {"reason": "", "note": "", "proposer": None, "approver": None, "resolved_on": None}


@dataclass(frozen=True)
class DayBreak:
    """A break as it was on a day (`then`) and as it is today (`now`), with its age on that day.

    `then` is a copy that must never be saved. Its status is the status that applies to that day's figures.
    """

    then: Break
    now: Break
    age: int


def breaks_on(account: Account, day: date, most: int | None = None) -> list[DayBreak]:
    """The account's breaks that existed at the end of the day or closed during it, largest amount first.

    `most` limits the number that are returned.
    """
    breaks: QuerySet[Break] = account.breaks.filter(Q(cleared_on=None) | Q(cleared_on__gte=day))
    breaks = breaks.filter(Q(first_seen__lte=day) | Q(earliest_seen__lte=day))
    # A break on a one-off event is not part of this day if it was accepted before the day began.
    breaks = breaks.exclude(standing=False, business_date__lt=day, resolved_on__lt=day)
    if most:
        breaks = _candidates_for_largest(breaks, day, most)
    past, calendar, routing = BreakHistory(account, breaks, day), Calendars().of(account), Routing(account)
    states = dict(past.on(day))
    past.evidence.read_fields(states.values(), of_all=True)
    reports = Report.objects.filter(account=account).defer("envelope", "mentions").in_bulk()
    found = []
    for item in breaks.select_related("account", "owner", "proposer", "approver"):
        if state := states.get(item.key):
            then = _as_it_was(item, state, past.evidence)
            then.report = reports[then.report_id]
            if not then.has_a_persons_due_date:
                then.due = routing.due(then.first_seen, past.evidence.figures(state).amount)
            found.append(_graded(then, item, day, calendar))
    return sorted(found, key=lambda day_break: (-(day_break.then.amount or 0), day_break.now.pk))[:most]


def _candidates_for_largest(breaks: QuerySet[Break], day: date, most: int) -> QuerySet[Break]:
    """Narrow the breaks to those that could be among the day's `most` largest.

    A break that no later report has shown still has the day's amount, so the database can rank it. The amount of any
    other break may have changed, so all of those are kept.
    """
    not_seen_since = breaks.filter(business_date__lte=day).order_by(F("amount").desc(nulls_last=True), "id")
    largest = list(not_seen_since.values_list("pk", flat=True)[:most])
    seen_since = breaks.filter(business_date__gt=day)
    if seen_since.exists():
        return breaks.filter(Q(business_date__gt=day) | Q(pk__in=largest))
    # Filter by id alone, or each use of the queryset would read all the account's breaks.
    return Break.objects.filter(pk__in=largest)


def _as_it_was(item: Break, state: State, evidence: Evidence) -> Break:
    then, figures = copy(item), evidence.figures(state)
    then.report_id, then.business_date, then.first_seen = figures.report_id, figures.business_date, state.first_seen
    then.amount = None if figures.amount is None else unscaled(figures.amount, 2)
    then.outstanding = json.dumps(evidence.differences(state))
    then.unchecked_since, then.cleared_on = state.unchecked_since, state.day if state.closed else None
    if not (state.closed and item.cleared_on == state.day):
        then.closed_because, then.why = None, state.why_unchecked or None
    for name, value in _resolution_on_the_day(item, state, evidence).items():
        setattr(then, name, value)
    return then


def _resolution_on_the_day(item: Break, state: State, evidence: Evidence) -> dict[str, Any]:
    """The status and resolution fields to override on the day's copy of a break.

    An acceptance, current or lapsed, counts for a day only if it covers the difference that the day showed.
    """

    def covers(acceptance: Acceptance) -> bool:
        return state.first_seen <= acceptance.as_of and not acceptance.why_not_covered(state, evidence)

    if item.status in (Status.PENDING, Status.RESOLVED) and item.first_seen == state.first_seen:
        cents = None if item.accepted_amount is None else scaled(item.accepted_amount, 2)
        if covers(Acceptance(item.accepted, cents, item.accepted_as_of or date.max)):
            return {}
    if item.lapsed and (lapsed := put_back(item.lapsed))["status"] == Status.RESOLVED and covers(Acceptance.of(lapsed)):
        people = User.objects.in_bulk([lapsed["proposer_id"], lapsed["approver_id"]])
        kept = {name: lapsed[name] for name in ("status", "reason", "note", "resolved_on")}
        return kept | {name: people.get(lapsed[f"{name}_id"]) for name in ("proposer", "approver")}
    working = item.status if item.status in Break.WORKING else Status.OPEN
    return _NO_ACCEPTANCE | {"status": Status.CLEARED if state.closed else working}


def _graded(then: Break, now: Break, day: date, calendar: Calendar) -> DayBreak:
    age = calendar.age(then.first_seen, day)
    then.level = level_of(then.amount, age)
    return DayBreak(then, now, age)
