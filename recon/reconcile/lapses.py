"""Ends the acceptances that the reports have overtaken, and restores those that a withdrawal brings back."""

from collections.abc import Collection, Mapping

from recon.models import Decision
from recon.reconcile import decisions
from recon.reconcile.acceptance import Acceptance, Lapse
from recon.reconcile.decisions import Kind, Resolution
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State
from recon.reconcile.terms import Terms, terms_behind


class Lapses:
    """Tests the latest proposal of each of some breaks against the breaks' states."""

    def __init__(
        self,
        evidence: Evidence,
        decided: Mapping[int, list[Decision]],
        states: Mapping[int, list[State]],
        new_checks: Collection[int],
    ) -> None:
        """`decided` and `states` are keyed by the break's id. `new_checks` are the ids of the checks just stored."""
        self.evidence, self.states = evidence, states
        self.resolutions = {pk: resolution for pk, rows in decided.items() if (resolution := decisions.latest(rows))}
        self._to_test = {pk for pk, one in self.resolutions.items() if states.get(pk) and self._is_in_play(one)}
        evidence.read_fields((state for pk in self._to_test for state in states[pk]), of_all=True)
        self._terms = self._terms_shown(new_checks)

    def decide(self, break_id: int) -> Decision | None:
        """Return the unsaved lapse or restoration that the break is due, if any, and apply it to its resolution."""
        if break_id not in self._to_test:
            return None
        resolution, lapse = self.resolutions[break_id], self._lapse(break_id)
        if resolution.ending and not lapse:
            decision = resolution.next(Kind.RESTORED, resolution.ending.day)
        elif lapse and not resolution.ending:
            decision = resolution.next(Kind.LAPSED, lapse.day, note=lapse.why, reports=lapse.reports)
        else:
            return None
        self.resolutions[break_id] = resolution.after(decision)
        return decision

    def _is_in_play(self, resolution: Resolution) -> bool:
        """Whether the proposal is in force, or lapsed because of a report that has since been withdrawn.

        A withdrawal leaves things as if the report had never come. A correction does not: someone must look again.
        """
        ending = resolution.ending
        return not ending or (ending.kind == Kind.LAPSED and not self.evidence.taken_back.isdisjoint(ending.reports))

    def _lapse(self, break_id: int) -> Lapse | None:
        acceptance = Acceptance.proposed_in(self.resolutions[break_id].proposal)
        return acceptance.lapse(self.states[break_id], self.evidence, self._terms.get(break_id))

    def _terms_shown(self, new_checks: Collection[int]) -> dict[int, dict[int, list[Terms]]]:
        """Return the terms behind the states that have not been tested before, by break and index.

        Terms are read from a report's rows, so reading them for every past state would grow dearer by the day.
        """
        wanted = [
            (pk, index, state)
            for pk in self._to_test
            if self.resolutions[pk].proposal.terms
            for index, state in enumerate(self.states[pk])
            if not state.closed
            and (
                self.resolutions[pk].ending
                or state is self.states[pk][-1]
                or any(difference.found_by.check.pk in new_checks for difference in state.differences)
            )
        ]
        shown = ((self.evidence.figures(state).report_id, self.evidence.differences(state)) for *_, state in wanted)
        found: dict[int, dict[int, list[Terms]]] = {}
        for (pk, index, _), terms in zip(wanted, terms_behind(shown), strict=True):
            found.setdefault(pk, {})[index] = terms
        return found
