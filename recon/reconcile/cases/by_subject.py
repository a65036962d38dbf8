"""Diagnoses the breaks that have only their subject in common: one obligation's, or one row's on a report."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from recon.kinds import KINDS, RULES, open_commitment
from recon.kinds.kind import FUNDS, MBSD, ReportKind
from recon.models import Cause
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, in_words, on_day, sides
from recon.reconcile.cases.subjects import OBLIGATION
from recon.rules.core.cross_report import LISTED
from recon.rules.core.rule import Rule

_NOT_ARITHMETIC = ("unknown_code", "cusip_check_digit")
_OWN_CAUSES = {open_commitment.KIND: Cause.STREET_REPORT}  # kinds whose arithmetic faults have a cause of their own
# The figures that an obligation's money is worked from. One that is wrong also differs from the other reports.
_IN_ARITHMETIC = {"net_money", "current_face", "original_face", "price", "settlement_date", "side", "fail_charge"}
_BETWEEN_REPORTS = {
    *("obligation_created", "obligation_dropped", "obligation_unexplained", "obligation_terms", "fail_listing"),
    "factor_obligation",
}


def diagnose(breaks: Sequence[ShownBreak]) -> list[Diagnosis]:
    """Make one case for each obligation, across reports and days, and one for each other report and subject."""
    groups: dict[tuple[int, str], list[ShownBreak]] = defaultdict(list)
    for item in breaks:
        trade = item.trade
        groups[0 if trade.startswith(OBLIGATION) else item.report, trade].append(item)
    return [_case(group, trade) for (_, trade), group in groups.items()]


@cache
def _arithmetic_rules(kind: ReportKind) -> set[str]:
    """Return the ids of the rules whose breaks prove that one of FICC's reports contradicts its own figures."""
    own_rules = map(Rule.of, kind.own_rules if kind.source in (MBSD, FUNDS) else ())
    return {rule.id for rule in own_rules if rule.basis == "published" and rule.id not in _NOT_ARITHMETIC}


def figures(item: ShownBreak) -> str:
    """Say what differs, as the end of a sentence."""
    difference = item.differences[0]
    if difference["name"] == LISTED:
        return str(difference["working"][:1].lower() + difference["working"][1:].removesuffix("."))
    expected, actual = sides(difference)
    return f"{in_words(difference['name'])} is {actual}, against {expected}"


def _case(members: list[ShownBreak], trade: str) -> Diagnosis:
    breaks = [item for item in members if not item.accepted] or members
    faults = [item for item in breaks if item.rule in _arithmetic_rules(KINDS[item.kind])]
    between = sorted((item for item in breaks if item.rule in _BETWEEN_REPORTS), key=lambda item: item.day)
    if not all(set(item.names) <= _IN_ARITHMETIC for item in between):
        faults = []  # wrong arithmetic does not explain a row that is left out, or another pool
    shown = (faults or between or breaks)[0]
    kind, where = KINDS[shown.kind], f" on {shown.subject}" if shown.subject else ""
    report = f"{kind.title} of {on_day(shown.day)}"
    if faults:
        cause = _OWN_CAUSES.get(kind, Cause.REPORT_ARITHMETIC)
        summary = f"The {report} disagrees with its own figures{where}: {figures(shown)}."
    else:
        # One comparison may rest on a wrong reading of FICC's guides, so it takes two to blame the reports.
        rules = {item.rule for item in between}
        proved = len(rules) > 1 and any(RULES[rule].basis != "assumed" for rule in rules)
        cause = Cause.REPORTS_DISAGREE if proved else Cause.UNKNOWN
        summary = f"{RULES[shown.rule].title}{where}, in the {report}: {figures(shown)}."
    if others := len({item.report for item in breaks}) - 1:
        summary += f" It also breaks on {others} other report{'s' * (others > 1)}."
    # A standing break may clear before the others, so the case is named after an event if it has one.
    first = min(members, key=lambda item: (RULES[item.rule].standing and bool(others), item.id))
    return Diagnosis(f"break {first.id}", cause, summary, {item.id: trade for item in members})
