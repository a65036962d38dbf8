"""Decides whether a difference that people accepted still covers what the reports show."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import Any

from recon.models.checks import signature
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State

# The columns of a break that hold a proposal or an approval, with their values when there is neither.
NOT_ACCEPTED: dict[str, Any] = {
    **dict.fromkeys(("reason", "note", "accepted"), ""),
    **dict.fromkeys(("accepted_amount", "accepted_as_of", "proposer_id", "approver_id", "resolved_on")),
}
_DATES = ("accepted_as_of", "resolved_on")


@dataclass(frozen=True)
class Acceptance:
    """What was proposed or accepted: the differences, the cents at stake, and the day whose reports showed them."""

    signature: str
    cents: int | None
    as_of: date

    @classmethod
    def of(cls, columns: dict[str, Any]) -> "Acceptance":
        """Read the acceptance from a break's columns."""
        return cls(columns["accepted"], columns["accepted_amount"], columns["accepted_as_of"] or date.max)

    def why_not_covered(self, state: State, evidence: Evidence) -> str:
        """Return why the acceptance does not cover this state, or "" if it does.

        It covers a state whose differences were all accepted, and that has no more at stake than was accepted.
        """
        shown = Counter(signature(evidence.differences(state)).split("; "))
        if not shown <= Counter(self.signature.split("; ")):
            return "The difference is no longer the one that was accepted."
        if (evidence.figures(state).amount or 0) > (self.cents or 0):
            return "More is at stake than was accepted."
        return ""

    def why_lapsed(self, states: list[State], evidence: Evidence, standing: bool) -> str:
        """Return why the acceptance has lapsed, or "" if it still holds.

        Every state since the acceptance is tested, not only the latest, so the order in which reports arrive does not
        matter.
        """
        if standing and states[-1].first_seen > self.as_of:
            return "The difference has returned."
        since = [states[-1], *(state for state in states[:-1] if state.day > self.as_of and not state.closed)]
        return next(filter(None, (self.why_not_covered(state, evidence) for state in since)), "")


def put_aside(columns: dict[str, Any], withdrawals: int) -> str:
    """Return a lapsed acceptance as JSON for `Break.lapsed`.

    The account's count of withdrawals is kept too, because only a later withdrawal can restore the acceptance.
    """
    kept = {name: columns[name] for name in ("status", *NOT_ACCEPTED)}
    return json.dumps(kept | {"withdrawals": withdrawals}, default=str)


def put_back(lapsed: str) -> dict[str, Any]:
    """Return the columns, and the count of withdrawals, that `put_aside` saved."""
    columns: dict[str, Any] = json.loads(lapsed)
    return columns | {name: date.fromisoformat(columns[name]) for name in _DATES if columns[name]}
