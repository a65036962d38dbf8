"""How far the work on a case has got: its owners, status, severity, age, due date and history.

People's work is stored on the breaks, so each of these is worked out from the case's breaks.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any

import polars as pl
from django.db.models import QuerySet
from django.utils import timezone

from recon.desk.breaks.open_now import OpenNow
from recon.models import AuditEntry, Break, Calendars, Case, User
from recon.models.breaks import SEVERITIES
from recon.storage import bulk

# A case is as severe as its most severe open break, as old as its oldest, and due when the first one is due.
URGENCY = {"level": pl.col("level").max(), "first_seen": pl.col("first_seen").min(), "due": pl.col("due").min()}
_LISTED = ("owner", "status", "counterparty", "cusip")


@dataclass(frozen=True)
class Progress:
    """The facts of a case's open breaks, or of all its breaks once the case is closed.

    A case whose breaks have all moved to other cases has none of these facts.
    """

    owners: tuple[str | None, ...] = ()  # usernames, with None last if a break has no owner
    statuses: tuple[Break.Status, ...] = ()  # the least advanced first
    counterparties: tuple[str, ...] = ()
    cusips: tuple[str, ...] = ()
    first_seen: date | None = None
    age: int | None = None  # in business days. It stops growing when the case closes
    severity: str | None = None  # only an open case has a severity and a due date
    due: date | None = None
    unchecked: bool = False  # whether the latest check did not compare one of the open breaks
    closed_on: date | None = None

    @property
    def status(self) -> Break.Status | None:
        """The status of the least advanced break."""
        return next(iter(self.statuses), None)

    @property
    def owner(self) -> str | None:
        """The person who owns every one of the breaks, if there is such a person."""
        return self.owners[0] if len(self.owners) == 1 else None

    @property
    def owners_in_words(self) -> str:
        return ", ".join(name or "nobody" for name in self.owners) if any(self.owners) else ""

    @property
    def overdue(self) -> bool:
        return self.due is not None and self.due < timezone.localdate()


@dataclass(frozen=True)
class CaseEvent:
    """One action or change, which the audit trail records once for each break that it touched."""

    entry: AuditEntry
    breaks: list[int]


def progress_of(cases: Collection[Case], now: OpenNow) -> dict[int, Progress]:
    """The progress of each case, by its id. Open breaks are read from `now`, and closed ones from the database."""
    ids = [case.pk for case in cases]
    unchecked = pl.col("unchecked_since").is_not_null().any()
    found = _by_case(now.graded().filter(case__in=ids).lazy(), **URGENCY, unchecked=unchecked)
    if closed := [pk for pk in ids if pk not in found]:
        columns = ("case", *_LISTED, "first_seen", "resolved_on", "cleared_on")
        breaks = bulk.read(Break.objects.filter(case__in=closed), *columns).lazy()
        closed_on = pl.coalesce("resolved_on", "cleared_on").max()
        found |= _by_case(breaks, first_seen=URGENCY["first_seen"], closed_on=closed_on)
    names, calendars, today = dict(User.objects.values_list("pk", "username")), Calendars(), timezone.localdate()

    def progress(case: Case, row: dict[str, Any]) -> Progress:
        owners: list[str | None] = [*sorted(names[pk] for pk in row["owner"] if pk is not None)]
        return Progress(
            owners=(*owners, None) if None in row["owner"] else tuple(owners),
            statuses=tuple(status for status in Break.Status if status in row["status"]),
            counterparties=tuple(sorted(filter(None, row["counterparty"]))),
            cusips=tuple(sorted(filter(None, row["cusip"]))),
            first_seen=row["first_seen"],
            age=calendars.of(case.account).age(row["first_seen"], row.get("closed_on") or today),
            severity=SEVERITIES[row["level"]] if "level" in row else None,
            due=row.get("due"),
            unchecked=row.get("unchecked", False),
            closed_on=row.get("closed_on"),
        )

    return {case.pk: progress(case, found[case.pk]) if case.pk in found else Progress() for case in cases}


def history(break_ids: Collection[int] | QuerySet[Any], most_entries: int | None = None) -> list[CaseEvent]:
    """What has happened to these breaks, latest first. An action on several of them at once is one event."""
    entries = AuditEntry.objects.filter(break_id__in=break_ids).order_by("-id")[:most_entries]
    groups = (list(same) for _, same in groupby(entries, lambda one: (one.at, one.actor, one.action, one.detail)))
    return [CaseEvent(same[0], sorted({one.break_id for one in same if one.break_id})) for same in groups]


def open_on_the_same_trades(case: Case, breaks: list[Break], now: OpenNow, most: int) -> list[Case]:
    """The other open cases about these breaks' trades, such as a case that a match by hand has opened."""
    trades = {name for item in breaks for name in (item.case_trade, item.subject) if name}
    matched = case.account.pairings.filter(reference__in=trades, together=True)
    trades |= set(matched.values_list("trade_number", flat=True))
    others = now.breaks.filter(account=case.account_id, case_trade__in=trades).exclude(case=case.pk)
    return list(Case.objects.filter(pk__in=[pk for pk, _ in others.counted_by("case")[:most]]).order_by("id"))


def _by_case(breaks: pl.LazyFrame, **facts: pl.Expr) -> dict[int, dict[str, Any]]:
    rows = breaks.group_by("case").agg(pl.col(_LISTED).unique(), **facts).collect(engine="in-memory")
    return {row["case"]: row for row in rows.iter_rows(named=True)}
