"""From an account's breaks to its cases. A cause is claimed only where the records prove it."""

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
from recon.rules.core.rule import Rule

_BOOKS_RULES = {Rule.of(function).id for function in books_rules.RULES}
_NOT_ARITHMETIC = ("unknown_code", "cusip_check_digit")
_OWN_CAUSES = {open_commitment.KIND: Cause.STREET_REPORT}  # for a report that does not add up


def diagnose(breaks: Sequence[ShownBreak], witnesses: TradeRecords) -> list[Diagnosis]:
    """Each break is in exactly one of these."""
    of_books: dict[date, list[ShownBreak]] = defaultdict(list)
    of_street: dict[str, list[ShownBreak]] = defaultdict(list)
    footers, rest = [], []
    for one in breaks:
        if one.rule in _BOOKS_RULES:
            of_books[one.day].append(one)
        elif street.takes(one):
            of_street[one.subject].append(one)
        elif one.rule in FOOTERS:
            footers.append(one)
        else:
            rest.append(one)
    witnesses.learn({one.subject for own in of_street.values() for one in own if one.rule in street.ROLLED})

    found, explained = [], {}
    for day, own in sorted(of_books.items(), reverse=True):
        others = []
        for doubt in disputed_trades_on(day, own, witnesses):
            faults = of_street.get(doubt.number, [])
            if doubt.number not in explained and not doubt.unsure and street.explains(faults, doubt):
                explained[doubt.number] = doubt
            elif any(
                one.rule in ("roll_forward", "trade_terms", "trade_dropped", "trade_unexplained") for one in faults
            ):
                found.append(books.unexplained(doubt))  # FICC's own reports disagree, so the books cannot be blamed
            else:
                others.append(doubt)
        found += books.diagnose(others, witnesses)

    in_doubt = {one.subject for one in rest if one.kind == purchase_sale.KIND.id}
    by_trade = {
        number: street.diagnose(own, explained.get(number), number in in_doubt, witnesses)
        for number, own in of_street.items()
    }
    for footer, trades in street.behind_footers(footers, of_street, witnesses):
        if len(trades) == 1:
            by_trade[trades[0]].trades[footer.id] = ""
        else:
            rest.append(footer)
    return _with_own_keys([*found, *by_trade.values(), *_by_subject(rest)])


def _by_subject(breaks: Sequence[ShownBreak]) -> list[Diagnosis]:
    """What one report shows of one subject is one problem, as when a factor breaks face, money and TAP together."""
    groups: dict[tuple[int, str, str], list[ShownBreak]] = defaultdict(list)
    for one in breaks:
        groups[one.report, one.subject, "" if one.subject else one.rule].append(one)
    return [_one_subject(own) for own in groups.values()]


@cache
def _arithmetic(kind: ReportKind) -> set[str]:
    """The rules whose breaking proves that one of FICC's reports is wrong in itself."""
    own = map(Rule.of, kind.own_rules if kind.source in (MBSD, FUNDS) else ())
    return {rule.id for rule in own if rule.basis == "published" and rule.id not in _NOT_ARITHMETIC}


def _one_subject(breaks: list[ShownBreak]) -> Diagnosis:
    first, kind = breaks[0], KINDS[breaks[0].kind]
    faults = [one for one in breaks if one.rule in _arithmetic(kind)]
    shown = (faults or breaks)[0]
    one, where = shown.differences[0], f" on {first.subject}" if first.subject else ""
    expected, actual = sides(one)
    figures = f"{in_words(one['name'])} is {actual}, against {expected}"
    if one["name"] == LISTED:
        figures = one["working"][:1].lower() + one["working"][1:].removesuffix(".")
    report = f"{kind.title} of {on_day(first.day)}"
    if faults:
        cause = _OWN_CAUSES.get(kind, Cause.REPORT_ARITHMETIC)
        said = f"The {report} disagrees with its own figures{where}: {figures}."
    else:
        cause, said = Cause.UNKNOWN, f"{RULES[shown.rule].title}{where}, in the {report}: {figures}."
    return Diagnosis(f"break {first.id}", cause, said, {one.id: first.subject or first.rule for one in breaks})


def _with_own_keys(found: list[Diagnosis]) -> list[Diagnosis]:
    """A break that is no longer being checked dates from older books, and may be about the same trade as a new one."""
    taken = set()
    for one in found:
        if one.key in taken:
            one.key += f" {min(one.trades)}"
        taken.add(one.key)
    return found
