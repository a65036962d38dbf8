"""Sorts an account's breaks into cases. A case is given a cause only where the records prove it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache

from recon.kinds import KINDS, RULES, open_commitment, purchase_sale
from recon.kinds.kind import FUNDS, MBSD, ReportKind
from recon.models import Cause
from recon.reconcile.cases import books, street
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, in_words, on_day, sides
from recon.reconcile.cases.disputed_trades import disputed_trades_on
from recon.reconcile.cases.footers import FOOTERS
from recon.reconcile.cases.trade_records import TradeRecords
from recon.rules.books import against_street as books_rules
from recon.rules.core.cross_report import LISTED
from recon.rules.core.missing import MISSING_REPORT
from recon.rules.core.rule import Rule

_BOOKS_RULES = {Rule.of(function).id for function in books_rules.RULES}
_NOT_ARITHMETIC = ("unknown_code", "cusip_check_digit")
_OWN_CAUSES = {open_commitment.KIND: Cause.STREET_REPORT}  # kinds whose arithmetic faults have a cause of their own


def diagnose(breaks: Sequence[ShownBreak], witnesses: TradeRecords) -> list[Diagnosis]:
    """Return the cases of these breaks. Each break is in exactly one case."""
    books_by_day: dict[date, list[ShownBreak]] = defaultdict(list)
    street_by_trade: dict[str, list[ShownBreak]] = defaultdict(list)
    footers, remaining = [], []
    for item in breaks:
        if item.rule in _BOOKS_RULES:
            books_by_day[item.day].append(item)
        elif street.handles(item):
            street_by_trade[item.subject].append(item)
        elif item.rule in FOOTERS:
            footers.append(item)
        else:
            remaining.append(item)
    witnesses.learn(
        {item.subject for group in street_by_trade.values() for item in group if street.needs_history(item)}
    )

    # A difference from the books joins the Open Commitment's case if that report's fault explains the difference.
    found, explained = [], {}
    for day, group in sorted(books_by_day.items(), reverse=True):
        others = []
        for disputed in disputed_trades_on(day, group, witnesses):
            faults = street_by_trade.get(disputed.number, [])
            if disputed.number not in explained and not disputed.unsure and street.explains(faults, disputed):
                explained[disputed.number] = disputed
            elif any(
                item.rule in ("roll_forward", "trade_terms", "trade_dropped", "trade_unexplained") for item in faults
            ):
                # FICC's own reports disagree, so the books cannot be blamed.
                found.append(books.unexplained(disputed))
            else:
                others.append(disputed)
        found += books.diagnose(others, witnesses)

    broken_on_ps = {item.subject for item in remaining if item.kind == purchase_sale.KIND.id}
    by_trade = {
        number: street.diagnose(group, explained.get(number), number in broken_on_ps, witnesses)
        for number, group in street_by_trade.items()
    }
    # A footer's break joins a trade's case only if that is the only trade which would explain the footer.
    for footer, trades in street.behind_footers(footers, street_by_trade, witnesses):
        if len(trades) == 1:
            by_trade[trades[0]].trades[footer.id] = ""
        else:
            remaining.append(footer)
    return _with_unique_keys([*found, *by_trade.values(), *_by_subject(remaining)])


def _by_subject(breaks: Sequence[ShownBreak]) -> list[Diagnosis]:
    """Make one case for each report and subject. One wrong factor, for example, breaks face, money and TAP together."""
    groups: dict[tuple[int, str, str], list[ShownBreak]] = defaultdict(list)
    for item in breaks:
        groups[item.report, item.subject, "" if item.subject else item.rule].append(item)
    return [_diagnose_subject(group) for group in groups.values()]


@cache
def _arithmetic_rules(kind: ReportKind) -> set[str]:
    """Return the ids of the rules whose breaks prove that one of FICC's reports contradicts its own figures."""
    own_rules = map(Rule.of, kind.own_rules if kind.source in (MBSD, FUNDS) else ())
    return {rule.id for rule in own_rules if rule.basis == "published" and rule.id not in _NOT_ARITHMETIC}


def _diagnose_subject(breaks: list[ShownBreak]) -> Diagnosis:
    first, kind = breaks[0], KINDS[breaks[0].kind]
    faults = [item for item in breaks if item.rule in _arithmetic_rules(kind)]
    shown = (faults or breaks)[0]
    difference, where = shown.differences[0], f" on {first.subject}" if first.subject else ""
    expected, actual = sides(difference)
    figures = f"{in_words(difference['name'])} is {actual}, against {expected}"
    if difference["name"] == LISTED:
        figures = difference["working"][:1].lower() + difference["working"][1:].removesuffix(".")
    report = f"{kind.title} of {on_day(first.day)}"
    if faults:
        cause = _OWN_CAUSES.get(kind, Cause.REPORT_ARITHMETIC)
        summary = f"The {report} disagrees with its own figures{where}: {figures}."
    elif shown.rule == MISSING_REPORT.id:
        day = date.fromisoformat(shown.subject.rpartition("/")[2])
        cause, summary = Cause.UNKNOWN, f"Missing for {on_day(day)}: {difference['expected']}. {difference['working']}"
    else:
        cause, summary = Cause.UNKNOWN, f"{RULES[shown.rule].title}{where}, in the {report}: {figures}."
    return Diagnosis(f"break {first.id}", cause, summary, {item.id: first.subject or first.rule for item in breaks})


def _with_unique_keys(found: list[Diagnosis]) -> list[Diagnosis]:
    """Add a break's id to any case key that is already taken.

    Keys can clash because a break that is no longer being checked dates from older books, and may be about the same
    trade as a newer break.
    """
    taken = set()
    for case in found:
        if case.key in taken:
            case.key += f" {min(case.trades)}"
        taken.add(case.key)
    return found
