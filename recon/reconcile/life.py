"""Decides whether a break is open or closed, by replaying the checks that bear on it.

A break closes only on evidence. The absence of a finding is not evidence, because the check may have waited, failed or
skipped the subject. A check "answers" a difference when it gives a reason to close it: the fields were compared and
agree, the subject has left the report, or a setting says not to compare them.

    not yet seen --a check finds a difference--> open
    open --a check finds a difference again, or does not compare its fields--> open
    open --every difference has been answered--> closed
    closed --a check finds a difference--> open, with a new age

Only `answer` decides whether a check answers a difference. `replay` takes a break through the checks in order of
business date and pass, so the order in which the files arrived does not matter. See "A break's life" in docs/rules.md.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from recon.models import Break
from recon.reconcile.rule_run import RuleRun

Because = Break.Because


class Difference(NamedTuple):
    """One difference within a finding, with the run that found it."""

    needs: str  # the fields that a later check must compare in order to answer it, joined by +
    finding_id: int
    found_by: RuleRun


class Answer(NamedTuple):
    """What one run says about an earlier difference: why it can close, or why it was not checked."""

    because: Because | None  # None leaves the difference open, and `why_not` then gives the reason
    by: RuleRun
    why_not: str = ""


class State(NamedTuple):
    """A break's state after the checks of one date and pass. A closed break keeps its last differences."""

    day: date
    first_seen: date
    differences: list[Difference]
    closed: Answer | None = None  # the answer that closed the break; None while it is open
    unchecked_since: date | None = None  # the day of the oldest difference that this step could not check
    why_unchecked: str = ""

    def is_finished(self, subject: str) -> bool:
        """Whether the subject was last seen on its final report, so its absence from later reports says nothing."""
        return not self.closed and all(old.found_by.inputs.is_finished(subject) for old in self.differences)


@dataclass(frozen=True)
class PassChecks:
    """One step of a replay: one rule's runs for one date and pass."""

    day: date
    # The runs for each report and its corrections, in the order in which they ran.
    by_report: Sequence[Sequence[RuleRun]]
    current: Sequence[RuleRun]  # each report's latest run, if it is still live

    def without_runs_void_for(self, subject: str) -> "PassChecks":
        """Return the step as evidence about one subject. A live run is never void."""
        by_report = [[run for run in runs if subject not in run.void_for] for runs in self.by_report]
        return PassChecks(self.day, by_report, self.current)


def answer(run: RuleRun, subject: str, difference: Difference) -> Answer:
    """Decide whether `run` answers a difference that an earlier run found and that `run` did not find again."""
    if run.turned_off:
        return Answer(Because.SETTING, run)
    if run.why_not_run:
        return Answer(None, run, run.why_not_run)
    if not run.lists(subject):
        return Answer(Because.ENDED, run)
    for field in difference.needs.split("+"):
        if why_not := run.why_not_compared(subject, field, difference.found_by):
            return Answer(Because.SETTING if run.waives(why_not, difference.found_by) else None, run, why_not)
    return Answer(Because.AGREES, run)


def replay(
    subject: str, steps: Sequence[PassChecks], found: Mapping[RuleRun, list[Difference]], today: date
) -> Iterator[State]:
    """Yield a break's state after each step that bears on it. `found` holds each run's differences on the subject.

    The replay starts at the first step that found a difference. After the break closes, or its subject is finished, it
    skips to the next such step.
    """
    steps_with_findings = sorted({run.step for run in found})
    state, index = None, steps_with_findings[0]
    while index < len(steps):
        if state and not state.closed and state.first_seen <= today < steps[index].day:
            return  # a report dated in the future must not change a break that is open today
        yield (state := _advance(None if state is None or state.closed else state, steps[index], subject, found))
        if not (state.closed or state.is_finished(subject)):
            index += 1
        elif (following := bisect_right(steps_with_findings, index)) < len(steps_with_findings):
            index = steps_with_findings[following]
        else:
            return


def _advance(before: State | None, step: PassChecks, subject: str, found: Mapping[RuleRun, list[Difference]]) -> State:
    """Return the break's state after one step. `before` is its previous state, or None if the break was not open."""
    answers: list[tuple[Difference, Answer]] = []
    outstanding: list[Difference] = []
    last_shown = before.differences if before else []
    for runs in step.by_report:
        # A correction does not erase the differences that the report's earlier version showed. It must answer them.
        unanswered: list[Difference] = []
        for run in runs:
            new = found.get(run, [])
            if unanswered:
                replies = [(old, _answer_from_rerun(run, subject, old)) for old in _not_found_again(unanswered, new)]
                answers += [(old, reply) for old, reply in replies if reply]
                unanswered = [old for old, reply in replies if not (reply and reply.because)]
            unanswered, last_shown = unanswered + new, new or last_shown
        outstanding += unanswered
    # Differences from earlier steps stay outstanding unless one of this step's current runs answers them.
    for old in _not_found_again(before.differences, outstanding) if before else ():
        if reply := _answer_from_later_pass(step.current, subject, old):
            answers.insert(0, (old, reply))
        if not (reply and reply.because):
            outstanding.append(old)

    first_seen = before.first_seen if before else step.day
    if not outstanding:
        return State(step.day, first_seen, last_shown, next(reply for _, reply in reversed(answers) if reply.because))
    unchecked = [
        (old.found_by.day, reply.why_not) for old, reply in answers if not reply.because and old in outstanding
    ]
    if not unchecked:
        return State(step.day, first_seen, outstanding)
    return State(step.day, first_seen, outstanding, None, min(day for day, _ in unchecked), unchecked[-1][1])


def _not_found_again(old: list[Difference], new: list[Difference]) -> list[Difference]:
    """Return the `old` differences that are not among the `new`. A field that differs again takes its new figures."""
    found_again = {difference.needs for difference in new}
    return [difference for difference in old if difference.needs not in found_again]


def _answer_from_later_pass(runs: Sequence[RuleRun], subject: str, difference: Difference) -> Answer | None:
    """Choose the answer that counts from a later pass, which may have a run for each layout of the report.

    Either layout can prove that a field agrees. But a subject has not ended while either layout still lists it.
    """
    answers = [answer(run, subject, difference) for run in runs]
    proved = (reply for reply in answers if reply.because in (Because.AGREES, Because.SETTING))
    still_listed = (reply for reply in answers if not reply.because and not reply.by.why_not_run)
    ended = (reply for reply in answers if reply.because)
    return next(proved, None) or next(still_listed, None) or next(ended, None) or next(iter(answers), None)


def _answer_from_rerun(run: RuleRun, subject: str, difference: Difference) -> Answer | None:
    """Return the answer of a later run for the same report, or None if that run cannot speak for the earlier one.

    A late Open Commitment may split one roll-forward into several. All of the parts must then answer the difference.
    """
    runs = run.covering(difference.found_by)
    answers = [answer(part, subject, difference) for part in runs]
    if not answers:
        return None
    unanswered = (reply for reply in answers if not reply.because)
    proved = (reply for reply in answers if reply.because != Because.ENDED)
    return next(unanswered, None) or next(proved, answers[-1])


def withdrawn(last: State) -> State:
    """Return the final state of a break when every report that showed it has been withdrawn.

    The break closes on the day that it was first seen, so it does not count as open on any day.
    """
    by = last.differences[0].found_by
    return State(last.first_seen, last.first_seen, last.differences, Answer(Because.WITHDRAWN, by))
