"""Stores the state that `life` gives each break, and updates its status, owner, due date, acceptance and history."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any

from django.db.models import Q

from recon.events.types import Event, Ref
from recon.events.types import breaks as events
from recon.kinds import RULES
from recon.models import Account, Break, Check, Decision, Finding
from recon.reconcile import decisions, life
from recon.reconcile.checks.check import is_standing
from recon.reconcile.closing import Explainer
from recon.reconcile.decisions import NOT_ACCEPTED
from recon.reconcile.evidence import Evidence
from recon.reconcile.gc_pause import collector_paused
from recon.reconcile.lapses import Lapses
from recon.reconcile.life import State
from recon.reconcile.routing import Routing
from recon.reconcile.rule_run import RuleRun
from recon.storage import bulk

Status = Break.Status
BreakValues = dict[str, Any]  # a break's columns, with amounts in cents
_COLUMNS = [field.attname for field in Break._meta.fields]
_OPEN, _CLEARED, _RESOLVED = (status.value for status in (Status.OPEN, Status.CLEARED, Status.RESOLVED))
_NOT_CLOSED: BreakValues = dict.fromkeys(("cleared_on", "closed_because", "closed_by", "status_when_cleared"))


def sync_breaks(account: Account, checks: list[Check], days: set[date], rules: Collection[str] = ()) -> list[Event]:
    """Create and update the breaks that changed checks can affect, and return the audit events to record.

    `checks` are the new checks. `days` and `rules` are those of every check that was added or retired. An empty `rules`
    means all rules.
    """
    new_keys = Finding.objects.filter(result__run__in=checks).values("key")
    # A break that closed before the earliest change cannot be affected, unless it is seen again.
    standing_breaks = Q(standing=True) & (Q(cleared_on=None) | Q(cleared_on__gte=min(days)))
    event_breaks = Q(standing=False) & (Q(business_date__gte=min(days)) | Q(unchecked_since__isnull=False))
    affected = account.breaks.filter(standing_breaks | event_breaks | Q(key__in=new_keys))
    affected = affected.filter(rule__in=rules) if rules else affected
    stored = bulk.read(affected.order_by("id").select_for_update(), *_COLUMNS).to_dicts()
    if not stored and not new_keys.exists():
        return []
    findings = Finding.objects.filter(key__in=affected.values("key").union(new_keys))
    with collector_paused():
        return _Sync(account, Evidence(account, findings)).store(stored, decisions.by_break(affected), checks)


class _Sync:
    """One update of an account's breaks. Each break is a dict of its columns, so that all can be written in bulk."""

    def __init__(self, account: Account, evidence: Evidence) -> None:
        self.account, self.account_ref, self.evidence = account, Ref.of(account), evidence
        self.routing, self.explainer = Routing(account), Explainer(account, evidence.taken_back)
        self.events: list[Event] = []
        self.new_decisions: list[Decision] = []

    def store(self, stored: list[BreakValues], decided: dict[int, list[Decision]], checks: list[Check]) -> list[Event]:
        """Insert the new breaks, update the `stored` breaks that have changed, and return the audit events."""
        evidence, stored_keys = self.evidence, {row["key"] for row in stored}
        new_keys = [key for key in evidence.subjects if key not in stored_keys and evidence.live_run(key)]
        moved = self._moved_keys(stored, new_keys)
        moved_to = set(moved.values())
        new = {key: evidence.states(key) for key in new_keys if key not in moved_to}
        histories = [evidence.states(moved.get(row["id"]) or row["key"]) for row in stored]
        evidence.read_fields(states[-1] for states in (*new.values(), *histories) if states)
        of_decided = {row["id"]: states for row, states in zip(stored, histories, strict=True) if row["id"] in decided}
        self.lapses = Lapses(evidence, decided, of_decided, {check.pk for check in checks})

        self._insert([self._new_row(key, states[-1]) | _earliest_seen_column(states) for key, states in new.items()])
        changed, columns = [], set()
        for before, states in zip(stored, histories, strict=True):
            row = self._updated_row(
                before | _earliest_seen_column(states) | {"key": moved.get(before["id"], before["key"])}, states
            )
            if row != before:
                columns |= {name for name in _COLUMNS if row[name] != before[name]}
                changed.append(row | {"version": row["version"] + 1})
        bulk.update(Break, bulk.frame(Break, changed, ["id", "version", *sorted(columns)]))
        Decision.objects.bulk_create(self.new_decisions, batch_size=500)
        return self.events

    def _moved_keys(self, stored: list[BreakValues], new_keys: list[str]) -> dict[int, str]:
        """Return, by break id, the new key of each break whose difference has moved to another check.

        A late Open Commitment or Status splits a roll-forward in two, or takes over the break for a missing P&S. The
        difference is still the same break, so the break takes the new key and keeps its owner and comments.
        """
        evidence, candidates = self.evidence, defaultdict(list)
        for key in new_keys:
            if (run := evidence.live_run(key)) and (run.inputs.ROLLS or run.check.day):
                candidates[run.rule, evidence.subjects[key]].append((run.position, key, run))
        moved = {}
        # Breaks that have not cleared get the first choice.
        for row in sorted(stored, key=lambda row: row["cleared_on"] is not None) if candidates else ():
            if (parts := candidates.get((row["rule"], row["subject"]))) and not evidence.live_run(row["key"]):
                old_run = evidence.run_of(row["finding_id"])
                if part := next((p for p in sorted(parts) if _overlap(old_run, p[2])), None):
                    parts.remove(part)
                    _, moved[row["id"]], run = part
                    if run.inputs.ROLLS:
                        self._add_event(events.Moved, row, report=Ref(run.check.report_id, run.check.report.when))
        return moved

    def _new_row(self, key: str, state: State) -> BreakValues:
        """Return the columns of a new break. If a later report has already answered it, it is stored as cleared."""
        figures, found_by = self.evidence.figures(state), state.differences[0].found_by
        rule = found_by.rule
        row = figures._asdict() | NOT_ACCEPTED
        row |= {
            "account_id": self.account.pk,
            "key": key,
            "rule": rule,
            "subject": self.evidence.subjects[key],
            "standing": _is_standing(state, self.evidence.subjects[key]),
            "due": self.routing.due(figures.first_seen, figures.amount),
            "version": 1,
            "has_decisions": False,
        }
        if state.closed:
            return row | self._closure_columns(row, state) | {"status": _CLEARED}
        return row | _unchecked_columns(state) | {"status": _OPEN, "owner_id": self.routing.owner_id(rule)}

    def _insert(self, rows: list[BreakValues]) -> None:
        """Insert new breaks, with an event for each rule that has open ones."""
        bulk.insert(Break, bulk.frame(Break, rows, [name for name in _COLUMNS if name != "id"]))
        for rule, count in sorted(Counter(row["rule"] for row in rows if row["status"] == _OPEN).items()):
            owner = Ref.or_none(self.routing.owner(rule))
            self.events.append(events.Opened(account=self.account_ref, rule=rule, count=count, owner=owner))

    def _updated_row(self, row: BreakValues, states: list[State]) -> BreakValues:
        """Return a stored break's new columns. `states` is empty if every report that showed it has been withdrawn."""
        if not states:
            last = self.evidence.state_when_found(row["finding_id"], row["first_seen"])
            return self._closed_row(row, life.withdrawn(last))
        return self._closed_row(row, states[-1]) if states[-1].closed else self._shown_row(row, states)

    def _closed_row(self, before: BreakValues, state: State) -> BreakValues:
        """Return the columns of a stored break that the evidence closes. No other code clears a stored break."""
        row: BreakValues = (
            before | self.evidence.figures(state)._asdict() | {"cleared_on": state.day, "unchecked_since": None}
        )
        was_open, last_shown_by = before["cleared_on"] is None, self.evidence.run_of(before["finding_id"])
        decision = self._decide(row)
        if row["status"] not in (_RESOLVED, _CLEARED) and (was_open or decision):
            row |= {"status": _CLEARED, "status_when_cleared": row["status"]}
        if not was_open and not self.evidence.void_run(before["closed_by"], row["subject"]):
            return row  # it was already closed, and the reason in its history still holds
        row |= self._closure_columns(row, state)
        if was_open and last_shown_by.void:
            row |= dict(zip(("closed_because", "why"), self.explainer.withdrawn(last_shown_by), strict=True))
        self._add_event(events.Cleared, row, why=row["why"], because=str(row["closed_because"]), day=state.day)
        return row

    def _closure_columns(self, row: BreakValues, state: State) -> BreakValues:
        assert state.closed
        because, words = self.explainer.closure(row["subject"], state)
        by = None if state.closed.by.void else state.closed.by.check.pk
        return {"cleared_on": state.day, "closed_because": because, "why": words, "closed_by": by}

    def _shown_row(self, before: BreakValues, states: list[State]) -> BreakValues:
        """Return the columns of a stored break that the reports still show, or show again.

        The break is reopened if it had cleared, or if its acceptance no longer covers the difference.
        """
        state = states[-1]
        row = before | self.evidence.figures(state)._asdict() | _NOT_CLOSED | _unchecked_columns(state)
        row["standing"] = _is_standing(state, row["subject"])
        was_cleared = before["cleared_on"] is not None
        # `recurred` means that the difference really went away and came back. A cleared break can also reopen because
        # the report that closed it was corrected or withdrawn, and it then gets its old status back.
        recurred = any(
            not past.closed and before["first_seen"] <= past.first_seen < state.first_seen for past in states
        )
        why = self._why_reopened(before, recurred) if was_cleared else ""
        if before["status"] == _CLEARED or (recurred and before["status"] in Break.WORKING):
            row["status"] = _OPEN if recurred else before["status_when_cleared"] or _OPEN
        resolution = self.lapses.resolutions.get(row["id"])
        row |= {"status": resolution.status.value} if resolution and resolution.status else NOT_ACCEPTED
        decision = self._decide(row)
        if why and not decision:
            self._add_event(events.ShownAgain if row["status"] == _RESOLVED else events.Returned, row, why=why)
        if (why or decision) and row["status"] != _RESOLVED:
            row["owner_id"] = self.routing.owner_id(row["rule"], row["owner_id"])
        # A due date that a person set holds until a standing break goes away and comes back.
        by_hand = row["due_by_hand"] and not (row["standing"] and row["first_seen"] > row["due_set_as_of"])
        row["due"] = row["due_by_hand"] if by_hand else self.routing.due(row["first_seen"], row["amount"])
        return row

    def _why_reopened(self, before: BreakValues, recurred: bool) -> str:
        if closed_by := self.evidence.void_run(before["closed_by"], before["subject"]):
            return self.explainer.withdrawn(closed_by).words
        if not recurred and (closed_by := self.evidence.run_with_withdrawn_file(before["closed_by"])):
            return self.explainer.withdrawn(closed_by).words
        return "The difference has returned." if recurred else "What closed it no longer stands."

    def _decide(self, row: BreakValues) -> Decision | None:
        """Add the lapse or restoration that the break is due, if any, and copy the outcome into `row`."""
        if decision := self.lapses.decide(row["id"]):
            resolution = self.lapses.resolutions[row["id"]]
            row |= resolution.columns() | {"status": str(resolution.status or _OPEN)}
            self.new_decisions.append(decision)
            if decision.kind == Decision.Kind.RESTORED:
                self._add_event(events.Restored, row)
            else:
                self._add_event(events.Lapsed, row, why=decision.note)
        return decision

    def _add_event(self, event_class: type[events.OnBreak], row: BreakValues, **values: Any) -> None:
        item = Ref(row["id"], f"{RULES[row['rule']].title} {row['subject']}".strip())
        self.events.append(event_class(account=self.account_ref, item=item, **values))


def _earliest_seen_column(states: list[State]) -> BreakValues:
    """Return `earliest_seen`, which is set only for a break that has gone away and come back."""
    returned = states and states[0].first_seen < states[-1].first_seen
    return {"earliest_seen": states[0].first_seen if returned else None}


def _unchecked_columns(state: State) -> BreakValues:
    return {"unchecked_since": state.unchecked_since, "why": state.why_unchecked or None}


def _overlap(old: RuleRun, new: RuleRun) -> bool:
    """Whether two runs cover some of the same days. A missing report's subject already names its day."""
    return bool(old.check.day or new.check.day) or (old.after < new.position and new.after < old.position)


def _is_standing(state: State, subject: str) -> bool:
    return is_standing(state.differences[0].found_by.event) and not state.is_finished(subject)
