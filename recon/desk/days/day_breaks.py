"""Rebuilds an account's breaks as they were on a business day, with that day's figures instead of today's."""

import json
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl
from django.db.models import F, Q, QuerySet

from parsers.values import scaled, unscaled
from recon.models import Account, Break, Calendars, Decision, Report, SignOff, User
from recon.models.breaks import level_of
from recon.reconcile import decisions
from recon.reconcile.acceptance import Acceptance
from recon.reconcile.as_of import BreakHistory
from recon.reconcile.cases import in_doubt
from recon.reconcile.decisions import NOT_ACCEPTED, Resolution
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State
from recon.reconcile.routing import Routing
from recon.rules.core.business_days import Calendar

Status = Break.Status


@dataclass(frozen=True)
class DayBreak:
    """A break as it was on a day (`then`) and as it is today (`now`), with its age on that day.

    `then` is a copy that must never be saved. Its status is the status that applies to that day's figures.
    """

    then: Break
    now: Break
    age: int
    resolution: Resolution | None = None  # the proposal that was in force on the day, with its approval


def breaks_on(
    account: Account, day: date, most: int | None = None, *, among: Q | None = None, signing: bool = False
) -> list[DayBreak]:
    """The account's breaks that existed at the end of the day or closed during it, largest amount first.

    `most` limits the number that are returned, and `among` selects which to consider. A signed day is shown with the
    decisions that it was signed with, unless `signing` says that it is being signed again.
    """
    breaks: QuerySet[Break] = account.breaks.filter(Q(cleared_on=None) | Q(cleared_on__gte=day))
    breaks = breaks.filter(Q(first_seen__lte=day) | Q(earliest_seen__lte=day))
    breaks = breaks.filter(among or Q())
    signed = None if signing else latest_sign_off(account, day)
    # A break on a one-off event is not part of this day if it was accepted before the day began.
    accepted_before = Q(standing=False, business_date__lt=day, resolved_on__lt=day)
    breaks = breaks.exclude(accepted_before & ~Q(pk__in=decided_since(signed)) if signed else accepted_before)
    if most:
        breaks = _candidates_for_largest(breaks, day, most)
    past, calendar, routing = BreakHistory(account, breaks, day), Calendars().of(account), Routing(account)
    states = dict(past.on(day))
    past.evidence.read_fields(states.values(), of_all=True)
    reports = Report.objects.filter(account=account).defer("envelope", "mentions").in_bulk()
    decided, found = decisions.by_break(breaks), []
    people = User.objects.in_bulk() if decided else {}
    for item in breaks.select_related("account", "owner"):
        if state := states.get(item.key):
            resolution = _resolution_on(day, item, _counted(decided.get(item.pk, []), signed), state, past.evidence)
            then = _as_it_was(item, state, past.evidence)
            _show_resolution(then, resolution, people)
            if not then.standing and then.business_date < day and (then.resolved_on or date.max) < day:
                continue
            then.report = reports[then.report_id]
            if not then.has_a_persons_due_date:
                then.due = routing.due(then.first_seen, past.evidence.figures(state).amount)
            found.append(_graded(then, item, day, calendar, resolution))
    _restate_in_doubt(found)
    return sorted(found, key=lambda day_break: (-(day_break.then.amount or 0), day_break.now.pk))[:most]


def in_doubt_of(breaks: Iterable[DayBreak]) -> in_doubt.InDoubt:
    """The totals of these breaks as they were on their day. A break that never had a case counts as a case."""
    rows = [
        (
            then.account_id,
            then.case_id or -then.pk,
            then.case_trade if then.case_id else then.subject,
            then.rule,
            *map(_cents, (then.par_in_doubt, then.cash_in_doubt)),
        )
        for then in (one.then for one in breaks)
    ]
    types = (pl.Int64, pl.Int64, pl.String, pl.String, pl.Int64, pl.Int64)
    return in_doubt.total(pl.DataFrame(rows, dict(zip(in_doubt.TOTALLED, types, strict=True)), orient="row"))


def _restate_in_doubt(breaks: list[DayBreak]) -> None:
    """Work out the day's figures in doubt. If the amount is today's they stay, as the case may have corrected them."""
    copies = {one.now.pk: one.then for one in breaks if one.now.cusip is None or one.then.amount != one.now.amount}
    rows = [
        (pk, then.rule, _cents(then.amount), then.outstanding, _cents(then.cited_par)) for pk, then in copies.items()
    ]
    schema = {"id": pl.Int64, "rule": pl.String, "amount": pl.Int64, "fields": pl.String, "cited_par": pl.Int64}
    for pk, *figures in in_doubt.of_breaks(pl.DataFrame(rows, schema, orient="row")).rows() if rows else ():
        copies[pk].par_in_doubt, copies[pk].cash_in_doubt = (None if c is None else unscaled(c, 2) for c in figures)


def _cents(amount: Decimal | None) -> int | None:
    return None if amount is None else scaled(amount, 2)


def latest_sign_off(account: Account, day: date) -> SignOff | None:
    return account.sign_offs.filter(business_date=day).defer("snapshot").order_by("id").last()


def decided_since(signed: SignOff) -> QuerySet[Decision, int]:
    """The ids of the breaks about which something has been decided, for the signed day, since it was signed."""
    since = Decision.objects.filter(account=signed.account_id, pk__gt=signed.last_decision)
    return since.filter(item__first_seen__lte=signed.business_date).values_list("item", flat=True)


def _counted(made: list[Decision], signed: SignOff | None) -> list[Decision]:
    """Leave out the decisions that came after the day was signed. They belong to the next day that is signed.

    A day that has changed is being worked again, so new decisions count. But an acceptance that the day was signed
    with shows until the day is signed again.
    """
    if signed is None:
        return made
    if signed.changed_at is None:
        return [one for one in made if one.pk <= signed.last_decision]
    relied_on = {one.pk for one in made if one.pk <= signed.last_decision}
    return [
        one
        for one in made
        if one.pk in relied_on or one.kind != Decision.Kind.REOPENED or one.proposal_id not in relied_on
    ]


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
    return then


def _resolution_on(day: date, item: Break, made: list[Decision], state: State, evidence: Evidence) -> Resolution | None:
    """The proposal in force on the day. It counts only if it covers the difference that the day showed."""
    for resolution in decisions.in_force_on(day, made, item):
        acceptance = Acceptance.proposed_in(resolution.proposal)
        returned_since = item.standing and state.first_seen > acceptance.as_of
        if not (returned_since or acceptance.why_not_covered(state, evidence)):
            return resolution
    return None


def _show_resolution(then: Break, resolution: Resolution | None, people: dict[int, User]) -> None:
    """Give the day's copy of a break the status, the people and the words of the day's proposal."""
    columns = resolution.columns() if resolution else NOT_ACCEPTED
    then.reason, then.note, then.resolved_on = columns["reason"], columns["note"], columns["resolved_on"]
    then.proposer, then.approver = people.get(columns["proposer_id"]), people.get(columns["approver_id"])
    if then.cleared_on and not then.resolved_on:
        then.status = Status.CLEARED
    elif resolution and resolution.status:
        then.status = resolution.status
    elif then.status not in Break.WORKING:
        then.status = Status.OPEN


def _graded(then: Break, now: Break, day: date, calendar: Calendar, resolution: Resolution | None) -> DayBreak:
    age = calendar.age(then.first_seen, day)
    then.level = level_of(then.amount, age)
    return DayBreak(then, now, age, resolution)
