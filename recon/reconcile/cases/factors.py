"""Gives their cause to the cases that an agency's factor explains, and joins those of one pool and month."""

import re
from collections import defaultdict
from collections.abc import Sequence

from recon.kinds import KINDS
from recon.models import Cause
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, on_day

_CAUSES = {
    "agency_factor": Cause.WRONG_FACTOR,
    "agency_face": Cause.WRONG_FACTOR,
    "roll_forward": Cause.WRONG_FACTOR,
    "factor_tap_missing": Cause.TAP_NOT_REPORTED,
}
_WHAT_IS_WRONG = {
    "agency_factor": "The {report} has a factor on {subject} that is not the agency's.",
    "agency_face": "The {report} has {subject} at a face that the agency's factor does not give.",
    "roll_forward": "The {report} restates {subject} to a par that the agency's factors do not give.",
    "factor_tap_missing": "No Factor Update has the TAP that is owed on {subject}.",
}
_DOLLARS = re.compile(r"(?<![\w.])\d{4,}(?=\.\d\d\b)")
_MOST_POOLS = 10  # when most of a report breaks on this many pools, one cause is likelier than so many


def gather(found: list[Diagnosis], breaks: Sequence[ShownBreak]) -> list[Diagnosis]:
    """Return the cases, with one in place of all that a pool's factor explains."""
    pools = {item.id: cited for item in breaks if item.rule in _CAUSES and (cited := _agency_lines(item))}
    if len({pools[item.id] for item in breaks if item.widespread and item.id in pools}) >= _MOST_POOLS:
        pools = {item.id: pools[item.id] for item in breaks if item.id in pools and not item.widespread}
    if not pools:
        return found
    by_id = {item.id: item for item in breaks}
    # A pool's wrong factor conflicts with its right one, and the conflict may be found on the row that is right.
    wrong_rows = {row: by_id[pk] for pk in pools if by_id[pk].rule == "agency_factor" for row in _rows(by_id[pk])}
    kept = []
    groups: dict[tuple[Cause, str], list[tuple[ShownBreak, Diagnosis]]] = defaultdict(list)
    for case in found:
        members = [by_id[pk] for pk in case.trades]
        lead = next((item for item in members if item.id in pools and _explains(item, members, case)), None)
        if lead is None and all(item.rule == "factor_conflict" for item in members):
            lead = next((wrong_rows[row] for item in members for row in _rows(item) if row in wrong_rows), None)
        if lead:
            groups[_CAUSES[lead.rule], pools[lead.id]].append((lead, case))
        else:
            kept.append(case)
    return kept + [_joined(cause, group) for (cause, _), group in groups.items()]


def _agency_lines(item: ShownBreak) -> str:
    """The lines that a break cites, which stand for its pool and month."""
    return item.differences[0].get("agency_lines") or "" if "agency_lines" in item.fields else ""


def _rows(item: ShownBreak) -> list[tuple[int, str]]:
    return [(item.report, line) for difference in item.differences for line in difference["lines"].split()]


def _explains(item: ShownBreak, members: list[ShownBreak], case: Diagnosis) -> bool:
    """A face that also differs from FICC's own figures may be wrong for another reason than its factor."""
    if item.accepted and not all(member.accepted for member in members):
        return False
    if item.rule == "roll_forward":
        return case.cause == Cause.STREET_REPORT
    others = {name for member in members if member.rule not in _CAUSES for name in member.names}
    return item.rule == "agency_factor" or others.isdisjoint({"original_face", "current_face", "net_money", "pool"})


def _joined(cause: Cause, group: list[tuple[ShownBreak, Diagnosis]]) -> Diagnosis:
    leads = sorted({lead.id: lead for lead, _ in group}.values(), key=lambda lead: (lead.accepted, lead.id))
    lead, cases = leads[0], [case for _, case in group]
    report = f"{KINDS[lead.kind].title} of {on_day(lead.day)}"
    working = _DOLLARS.sub(lambda found: f"{int(found[0]):,}", lead.differences[0]["working"])
    summary = f"{_WHAT_IS_WRONG[lead.rule].format(report=report, subject=lead.subject)} {working}"
    if others := len({one.subject for one in leads}) - 1:
        summary += f" The same is true of {others:,} more in the pool."
    return Diagnosis(
        min(cases, key=lambda case: min(case.trades)).key,
        cause,
        summary,
        {pk: trade for case in cases for pk, trade in case.trades.items()},
        [line for case in cases for line in case.lines],
        in_doubt={pk: figures for case in cases for pk, figures in case.in_doubt.items()},
    )
