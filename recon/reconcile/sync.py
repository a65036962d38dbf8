"""Storing what `life` says of each break, with what that means for the people working it."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any

from django.db.models import Q

from recon.events import notices
from recon.events.audit import Event, break_target
from recon.models import Account, Break, Check, Finding, User
from recon.reconcile import life
from recon.reconcile.acceptance import NOT_ACCEPTED, Acceptance, put_aside, put_back
from recon.reconcile.checks import RollCheck
from recon.reconcile.checks.check import is_standing
from recon.reconcile.closing import Explainer
from recon.reconcile.evidence import Evidence
from recon.reconcile.gc_pause import collector_paused
from recon.reconcile.life import State
from recon.reconcile.routing import Routing
from recon.storage import bulk

Status = Break.Status
BreakValues = dict[str, Any]  # a break's columns, with amounts in cents
_COLUMNS = [field.attname for field in Break._meta.fields]
_OPEN, _CLEARED, _RESOLVED, _PENDING = (s.value for s in (Status.OPEN, Status.CLEARED, Status.RESOLVED, Status.PENDING))
_NOT_CLOSED: BreakValues = dict.fromkeys(("cleared_on", "closed_because", "closed_by", "status_when_cleared"))


def sync_breaks(account: Account, checks: list[Check], days: set[date], rules: Collection[str] = ()) -> list[Event]:
    """`checks` are new, and `days` and `rules` are those of every check that was added or retired."""
    new_keys = Finding.objects.filter(result__run__in=checks).values("key")
    # A break that closed before the earliest change cannot be affected, unless it is seen again.
    standing = Q(standing=True) & (Q(cleared_on=None) | Q(cleared_on__gte=min(days)))
    events = Q(standing=False) & (Q(business_date__gte=min(days)) | Q(unchecked_since__isnull=False))
    affected = account.breaks.filter(standing | events | Q(key__in=new_keys))
    affected = affected.filter(rule__in=rules) if rules else affected
    held = bulk.read(affected.order_by("id").select_for_update(), *_COLUMNS).to_dicts()
    if not held and not new_keys.exists():
        return []
    findings = Finding.objects.filter(key__in=affected.values("key").union(new_keys))
    with collector_paused():
        return _Sync(account, Evidence(account, findings)).store(held)


class _Sync:
    def __init__(self, account: Account, evidence: Evidence) -> None:
        self.account, self.evidence = account, evidence
        self.routing, self.explainer = Routing(account), Explainer(account, evidence.taken_back)
        self.events: list[Event] = []

    def store(self, held: list[BreakValues]) -> list[Event]:
        evidence, known = self.evidence, {row["key"] for row in held}
        unknown = [key for key in evidence.subjects if key not in known and evidence.live_run(key)]
        moved = self._moved(held, unknown)
        taken = set(moved.values())
        new = {key: evidence.states(key) for key in unknown if key not in taken}
        lives = [evidence.states(moved.get(row["id"]) or row["key"]) for row in held]
        evidence.read_fields(states[-1] for states in (*new.values(), *lives) if states)
        accepted = (states for row, states in zip(held, lives, strict=True) if row["accepted"] or row["lapsed"])
        evidence.read_fields((state for states in accepted for state in states), of_all=True)

        self._open([self._new(key, states[-1]) | _earliest(states) for key, states in new.items()])
        changed, columns = [], set()
        for before, states in zip(held, lives, strict=True):
            row = self._carried(before | _earliest(states) | {"key": moved.get(before["id"], before["key"])}, states)
            if row != before:
                columns |= {name for name in _COLUMNS if row[name] != before[name]}
                changed.append(row | {"version": row["version"] + 1})
        bulk.update(Break, bulk.frame(Break, changed, ["id", "version", *sorted(columns)]))
        return self.events

    def _moved(self, held: list[BreakValues], unknown: list[str]) -> dict[int, str]:
        """A late Open Commitment splits a roll-forward. A difference that moves to a part of it is one break."""
        evidence, rolled = self.evidence, defaultdict(list)
        for key in unknown:
            if (run := evidence.live_run(key)) and isinstance(run.inputs, RollCheck):
                rolled[run.rule, evidence.subjects[key]].append((run.position, run.after, key))
        moved = {}
        for row in sorted(held, key=lambda row: row["cleared_on"] is not None) if rolled else ():
            if (parts := rolled.get((row["rule"], row["subject"]))) and not evidence.live_run(row["key"]):
                was = evidence.run_of(row["finding_id"])
                if part := next((p for p in sorted(parts) if was.after < p[0] and p[1] < was.position), None):
                    parts.remove(part)
                    moved[row["id"]] = part[2]
                    self._tell(
                        row,
                        "moved",
                        f"The same difference now shows on the roll-forward to {_when(evidence, part[2])}.",
                    )
        return moved

    def _new(self, key: str, state: State) -> BreakValues:
        """A break found only on a report that a later one has answered is kept, as cleared."""
        figures, found_by = self.evidence.figures(state), state.differences[0].found_by
        rule = found_by.rule
        row = figures._asdict() | NOT_ACCEPTED
        row |= {
            "account_id": self.account.pk,
            "key": key,
            "rule": rule,
            "subject": self.evidence.subjects[key],
            "standing": is_standing(found_by.event),
            "due": self.routing.due(figures.first_seen, figures.amount),
            "version": 1,
        }
        if state.closed:
            return row | self._closure(row, state) | {"status": _CLEARED}
        return row | _unchecked(state) | {"status": _OPEN, "owner_id": self.routing.owner_id(rule)}

    def _open(self, rows: list[BreakValues]) -> None:
        bulk.insert(Break, bulk.frame(Break, rows, [name for name in _COLUMNS if name != "id"]))
        opened, by_owner = Counter(row["rule"] for row in rows if row["status"] == _OPEN), Counter[User]()
        for rule, count in sorted(opened.items()):
            if owner := self.routing.owner(rule):
                by_owner[owner] += count
            routed = f", routed to {owner}" if owner else ""
            self.events.append(Event("breaks opened", f"rule {rule}", f"{count:,} new{routed}.", self.account.code))
        for owner, count in by_owner.items():
            subject = f"{count:,} new break{'s' * (count > 1)} in {self.account} assigned to you"
            notices.notify([owner], subject, "A routing rule gave you these.", "/breaks/?queue=mine")

    def _carried(self, row: BreakValues, states: list[State]) -> BreakValues:
        if not states:
            last = self.evidence.state_when_found(row["finding_id"], row["first_seen"])
            return self._closed(row, life.withdrawn(last))
        return self._closed(row, states[-1]) if states[-1].closed else self._shown(row, states)

    def _closed(self, before: BreakValues, state: State) -> BreakValues:
        """The one place where the data closes a break."""
        row: BreakValues = (
            before | self.evidence.figures(state)._asdict() | {"cleared_on": state.day, "unchecked_since": None}
        )
        was_open, last_shown_by = before["cleared_on"] is None, self.evidence.run_of(before["finding_id"])
        if not was_open and before["closed_by"] not in self.evidence.void_checks:
            return row  # its history already has the reason
        row |= self._closure(row, state)
        if was_open and last_shown_by.void:
            row |= dict(zip(("closed_because", "why"), self.explainer.withdrawn(last_shown_by), strict=True))
        if was_open and row["status"] != _RESOLVED:
            row |= {"status": _CLEARED, "status_when_cleared": before["status"]}
        self._tell(row, "cleared", row["why"])
        return row

    def _closure(self, row: BreakValues, state: State) -> BreakValues:
        assert state.closed
        because, words = self.explainer.closure(row["subject"], state)
        by = None if state.closed.by.void else state.closed.by.check.pk
        return {"cleared_on": state.day, "closed_because": because, "why": words, "closed_by": by}

    def _shown(self, before: BreakValues, states: list[State]) -> BreakValues:
        state = states[-1]
        row = before | self.evidence.figures(state)._asdict() | _NOT_CLOSED | _unchecked(state)
        came_back = before["cleared_on"] is not None
        # It went and returned, rather than being closed by a check that no longer stands.
        anew = any(not one.closed and before["first_seen"] <= one.first_seen < state.first_seen for one in states)
        why = self._why_back(before, anew) if came_back else ""
        if before["status"] == _CLEARED or (anew and before["status"] in Break.WORKING):
            row["status"] = _OPEN if anew else before["status_when_cleared"] or _OPEN
        if row["status"] not in (_PENDING, _RESOLVED):
            row |= NOT_ACCEPTED
        elif lapse := Acceptance.of(row).why_lapsed(states, self.evidence, row["standing"]):
            row |= NOT_ACCEPTED | {"status": _OPEN, "lapsed": put_aside(row, self.account.withdrawals)}
            why = lapse
        if restored := self._acceptance_restored(row, states):
            row |= restored
            self._tell(row, "accepted again", "The report that ended its acceptance no longer counts.")
        elif why and row["status"] == _RESOLVED:
            self._tell(row, "shown again", f"{why} It is still as it was accepted.")
        elif why:
            row["owner_id"] = self.routing.owner_id(row["rule"], row["owner_id"])
            self._tell(row, "reopened", why)
        by_hand = row["due_by_hand"] and not (row["standing"] and row["first_seen"] > row["due_set_as_of"])
        row["due"] = row["due_by_hand"] if by_hand else self.routing.due(row["first_seen"], row["amount"])
        return row

    def _why_back(self, before: BreakValues, anew: bool) -> str:
        if closed_by := self.evidence.void_checks.get(before["closed_by"]):
            return self.explainer.withdrawn(closed_by).words
        return "The difference has returned." if anew else "What closed it no longer stands."

    def _acceptance_restored(self, row: BreakValues, states: list[State]) -> BreakValues:
        """A withdrawal leaves things as if the report had never come. A correction does not: someone looks again."""
        if not row["lapsed"]:
            return {}
        lapsed = put_back(row["lapsed"])
        if lapsed.pop("withdrawals") == self.account.withdrawals:
            return {}
        return (
            {}
            if Acceptance.of(lapsed).why_lapsed(states, self.evidence, row["standing"])
            else lapsed | {"lapsed": None}
        )

    def _tell(self, row: BreakValues, action: str, detail: str) -> None:
        self.events.append(Event(action, break_target(row["id"]), detail, self.account.code))


def _earliest(states: list[State]) -> BreakValues:
    returned = states and states[0].first_seen < states[-1].first_seen
    return {"earliest_seen": states[0].first_seen if returned else None}


def _unchecked(state: State) -> BreakValues:
    return {"unchecked_since": state.unchecked_since, "why": state.why_unchecked or None}


def _when(evidence: Evidence, key: str) -> str:
    run = evidence.live_run(key)
    assert run
    return run.check.report.when
