"""Decides whether a difference that people accepted still covers what the reports show."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from parsers.values import scaled
from recon.models import Decision
from recon.models.checks import signature
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State
from recon.reconcile.rule_run import RuleRun
from recon.reconcile.terms import Terms, are_among

_LAST_PASS = "Z"  # sorts after every pass
_RETURNED = "The difference has returned."


class Lapse(NamedTuple):
    """Why an acceptance ended, on which business day, and by which reports."""

    why: str
    day: date
    reports: list[int]


@dataclass(frozen=True)
class Acceptance:
    """What was proposed or accepted: the differences, the cents at stake, the terms, and the reports seen."""

    signature: str
    cents: int | None
    as_of: date
    report_pass: str = _LAST_PASS
    terms: list[Terms] = field(default_factory=list)
    reports_seen: frozenset[int] = frozenset()

    @classmethod
    def proposed_in(cls, proposal: Decision) -> "Acceptance":
        cents = None if proposal.amount is None else scaled(proposal.amount, 2)
        # An earlier release did not record the pass, and tested an acceptance only against later days.
        report_pass = _LAST_PASS if proposal.inferred else proposal.report_pass
        return cls(proposal.differences, cents, proposal.day, report_pass, proposal.terms, frozenset(proposal.reports))

    @classmethod
    def of(cls, columns: dict[str, Any]) -> "Acceptance":
        """Read the acceptance from a break's columns, which do not have the pass or the terms."""
        return cls(columns["accepted"], columns["accepted_amount"], columns["accepted_as_of"] or date.max)

    def why_not_covered(self, state: State, evidence: Evidence) -> str:
        """Return why the acceptance does not cover this state's figures, or "" if it does.

        It covers a state whose differences were all accepted, and that has no more at stake than was accepted.
        """
        shown = Counter(signature(evidence.differences(state)).split("; "))
        if not shown <= Counter(self.signature.split("; ")):
            return "The difference is no longer the one that was accepted."
        if (evidence.figures(state).amount or 0) > (self.cents or 0):
            return "More is at stake than was accepted."
        return ""

    def lapse(
        self, states: list[State], evidence: Evidence, terms_shown: Mapping[int, list[Terms]] | None = None
    ) -> Lapse | None:
        """Return the first thing since the acceptance that ended it, or None if it still holds.

        Every state since is tested, not only the latest, so the order in which reports arrive does not matter.
        `terms_shown` has the terms behind some of the states, by each state's index.
        """
        accepted_at, closed_by = f"{self.as_of}{self.report_pass}", None
        for index, state in enumerate(states):
            runs = [state.closed.by] if state.closed else [difference.found_by for difference in state.differences]
            if max(run.position for run in runs) < accepted_at and state is not states[-1]:
                continue
            if state.closed:
                closed_by = state.closed.by
            elif closed_by:
                return Lapse(_RETURNED, state.day, self._new_among(closed_by, *runs))
            elif why := self.why_not_covered(state, evidence):
                return Lapse(why, state.day, self._new_among(*runs))
            elif not are_among((terms_shown or {}).get(index, []), self.terms):
                return Lapse("The terms are not those that were accepted.", state.day, self._new_among(*runs))
        return None

    def why_lapsed(self, states: list[State], evidence: Evidence, standing: bool) -> str:
        """Return the reason of `lapse`, or "" if the acceptance still holds."""
        return lapse.why if (lapse := self.lapse(states, evidence)) else ""

    def _new_among(self, *runs: RuleRun) -> list[int]:
        """Return the ids of the reports that these runs read and that the acceptance's maker did not see."""
        read = {pk for run in runs for pk in (run.check.report_id, *run.inputs.reports_read())}
        return sorted(read - self.reports_seen)
