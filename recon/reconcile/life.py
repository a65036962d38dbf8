"""A break's life. The law: it closes only on evidence, and no finding is not evidence.

    not yet seen --a check finds a difference--> open
    open --a check finds one again, or does not compare one--> open
    open --every difference has been answered--> closed
    closed --a check finds a difference--> open, with a new age

`answer` alone says whether a check answers a difference, and why. `replay` takes a break through the
checks in order of business date, so the order in which their files came plays no part.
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
    """One thing that differed, as one check found it."""

    needs: str  # the fields that a later check must compare, joined by +
    finding_id: int
    found_by: RuleRun


class Answer(NamedTuple):
    because: Because | None  # none leaves the difference open
    by: RuleRun
    why_not: str = ""


class State(NamedTuple):
    """A break after one report time. Once closed, it keeps the differences that it last had."""

    day: date
    first_seen: date
    differences: list[Difference]
    closed: Answer | None = None
    unchecked_since: date | None = None
    why_unchecked: str = ""


@dataclass(frozen=True)
class PassChecks:
    """One rule's checks for one date and pass. Each report's are in the order in which they ran."""

    day: date
    by_report: Sequence[Sequence[RuleRun]]
    current: Sequence[RuleRun]  # those that nothing has replaced


def answer(run: RuleRun, subject: str, difference: Difference) -> Answer:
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
    """The break's state after each step that bears on it. `found` is what each check found on the subject."""
    shown_at = sorted({run.step for run in found})
    state, at = None, shown_at[0]
    while at < len(steps):
        if state and not state.closed and state.first_seen <= today < steps[at].day:
            return  # a report dated in the future says nothing yet about today's break
        yield (state := _advance(None if state is None or state.closed else state, steps[at], subject, found))
        if not state.closed:
            at += 1
        elif (following := bisect_right(shown_at, at)) < len(shown_at):
            at = shown_at[following]
        else:
            return


def _advance(before: State | None, step: PassChecks, subject: str, found: Mapping[RuleRun, list[Difference]]) -> State:
    """`before` is none when the break is not open."""
    answers: list[tuple[Difference, Answer]] = []
    shown: list[Difference] = []
    last_shown = before.differences if before else []
    for runs in step.by_report:
        # A corrected report does not erase what its earlier version showed: it has to answer it.
        own: list[Difference] = []
        for run in runs:
            new = found.get(run, [])
            if own:
                asked = [(old, _on_the_same_days(run, subject, old)) for old in _not_restated(own, new)]
                answers += [(old, said) for old, said in asked if said]
                own = [old for old, said in asked if not (said and said.because)]
            own, last_shown = own + new, new or last_shown
        shown += own
    for old in _not_restated(before.differences, shown) if before else ():
        if said := _on_a_later_day(step.current, subject, old):
            answers.insert(0, (old, said))
        if not (said and said.because):
            shown.append(old)

    first_seen = before.first_seen if before else step.day
    if not shown:
        return State(step.day, first_seen, last_shown, next(said for _, said in reversed(answers) if said.because))
    left = [(old.found_by.day, said.why_not) for old, said in answers if not said.because and old in shown]
    if not left:
        return State(step.day, first_seen, shown)
    return State(step.day, first_seen, shown, None, min(day for day, _ in left), left[-1][1])


def _not_restated(old: list[Difference], new: list[Difference]) -> list[Difference]:
    """A field that differs again has been compared again, and its new figures stand."""
    restated = {difference.needs for difference in new}
    return [difference for difference in old if difference.needs not in restated]


def _on_a_later_day(runs: Sequence[RuleRun], subject: str, difference: Difference) -> Answer | None:
    """Either layout may prove a field. But a subject that one of them still lists has not ended."""
    answers = [answer(run, subject, difference) for run in runs]
    proved = (said for said in answers if said.because in (Because.AGREES, Because.SETTING))
    still_listed = (said for said in answers if not said.because and not said.by.why_not_run)
    ended = (said for said in answers if said.because)
    return next(proved, None) or next(still_listed, None) or next(ended, None) or next(iter(answers), None)


def _on_the_same_days(run: RuleRun, subject: str, difference: Difference) -> Answer | None:
    """A late report may split the days of one roll-forward between several, which must then all answer."""
    runs = run.covering(difference.found_by)
    answers = [answer(one, subject, difference) for one in runs]
    if not answers:
        return None
    unanswered = (said for said in answers if not said.because)
    proved = (said for said in answers if said.because != Because.ENDED)
    return next(unanswered, None) or next(proved, answers[-1])


def withdrawn(last: State) -> State:
    """The end of a break when every report that showed it has been taken back: it never stood for a day."""
    by = last.differences[0].found_by
    return State(last.first_seen, last.first_seen, last.differences, Answer(Because.WITHDRAWN, by))
