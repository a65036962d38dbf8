"""Sorts an account's breaks into cases. A case is given a cause only where the records prove it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from recon.models import Cause
from recon.reconcile.cases import absent, books, by_subject, cash, factors, standing_faults, street
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak
from recon.reconcile.cases.disputed_trades import DisputedTrade, disputed_trades_on
from recon.reconcile.cases.footers import FOOTERS
from recon.reconcile.cases.trade_records import TradeRecords
from recon.rules.books import against_street as books_rules
from recon.rules.core.missing import MISSING_REPORT
from recon.rules.core.rule import Rule

_BOOKS_RULES = {Rule.of(function).id for function in books_rules.RULES}


def diagnose(breaks: Sequence[ShownBreak], witnesses: TradeRecords) -> list[Diagnosis]:
    """Return the cases of these breaks. Each break is in exactly one case."""
    books_by_day: dict[date, list[ShownBreak]] = defaultdict(list)
    street_by_trade: dict[str, list[ShownBreak]] = defaultdict(list)
    footers, missing, remaining = [], [], []
    for item in breaks:
        if item.rule in _BOOKS_RULES:
            books_by_day[item.day].append(item)
        elif street.handles(item):
            street_by_trade[item.subject].append(item)
        elif item.rule in FOOTERS:
            footers.append(item)
        elif item.rule == MISSING_REPORT.id:
            missing.append(item)
        else:
            remaining.append(item)
    witnesses.learn(
        {item.subject for group in street_by_trade.values() for item in group if street.needs_history(item)}
    )
    disputed = [
        trade
        for day, group in sorted(books_by_day.items(), reverse=True)
        for trade in disputed_trades_on(day, group, witnesses)
    ]
    explained, left = _explained_by_street(disputed, street_by_trade, witnesses)
    found = _of_books(left, missing, witnesses)
    found += _of_street(street_by_trade, explained, footers, remaining, witnesses)
    found += cash.diagnose([item for item in remaining if item.rule in cash.RULES])
    placed = {pk for case in found for pk in case.trades}
    found += by_subject.diagnose([item for item in (*remaining, *footers) if item.id not in placed])

    if in_doubt := {item.id: figures for trade in disputed if (figures := trade.in_doubt) for item in trade.breaks}:
        for case in found:
            case.in_doubt = {pk: in_doubt[pk] for pk in case.trades if pk in in_doubt} | case.in_doubt
    return _with_unique_keys(factors.gather(found, breaks))


def _explained_by_street(
    disputed: list[DisputedTrade], street_by_trade: dict[str, list[ShownBreak]], records: TradeRecords
) -> tuple[dict[str, DisputedTrade], list[DisputedTrade]]:
    """Return, by number, the differences from the books that a fault of the Open Commitment explains, and the rest."""
    explained, left = {}, []
    for trade in disputed:
        faults = [item for item in street_by_trade.get(trade.number, ()) if item.rule in street.ROLLED]
        # If netting ended the trade, the Open Commitment is right to leave it out.
        if faults and (trade.theirs or not records.netted(trade.number, trade.day)):
            history = records.story(trade.number, trade.day)
            standing = standing_faults.on(trade.day, faults, history)
            # An accepted fault keeps the differences that it had brought by then, and explains no later one.
            live = [item for item in faults if not item.accepted or records.first_seen(trade.breaks) <= item.day]
            counted = standing_faults.on(trade.day, live, history).terms & standing.terms
            fits = trade.differs_in <= counted and standing.explains(trade)
            if fits and not trade.unsure and trade.number not in explained:
                explained[trade.number] = trade
                continue
            # While FICC's own reports disagree on a term, the books cannot be blamed for it.
            trade.unsure |= bool(counted & trade.differs_in or (counted and not trade.ours))
        left.append(trade)
    return explained, left


def _of_books(disputed: list[DisputedTrade], missing: list[ShownBreak], records: TradeRecords) -> list[Diagnosis]:
    """Diagnose the differences from the books, which come with the latest day first, and the missing reports."""
    found = list(absent.silent_sources([trade for trade in disputed if trade.last_booked], records))
    by_day: dict[date, list[DisputedTrade]] = defaultdict(list)
    for trade in disputed:
        if not trade.last_booked:
            by_day[trade.day].append(trade)
    missing_reports, seen_later = absent.MissingReports(missing, records), set[str]()
    for trades in by_day.values():
        by_break = {trade.breaks[0].id: trade for trade in trades}
        for case in books.diagnose(trades, records):
            if case.cause == Cause.UNKNOWN and missing_reports.takes_in(by_break[next(iter(case.trades))]):
                continue
            # A break that is no longer checked dates from older books, and later books say what the trade needs.
            case.corrections = [row for row in case.corrections if row.trade_number not in seen_later]
            found.append(case)
        seen_later.update(trade.number for trade in trades)
    return [*found, *missing_reports.cases()]


def _of_street(
    street_by_trade: dict[str, list[ShownBreak]],
    explained: dict[str, DisputedTrade],
    footers: list[ShownBreak],
    remaining: list[ShownBreak],
    records: TradeRecords,
) -> list[Diagnosis]:
    """Diagnose each trade on the Open Commitment, with the footers and the other reports' breaks that go with it."""
    elsewhere = street.breaks_on_other_reports(remaining, street_by_trade, records)
    by_trade = {
        number: street.diagnose(group, explained.get(number), False, records, elsewhere.get(number, ()))
        for number, group in street_by_trade.items()
    }
    # A footer's break joins a trade's case only if that is the only trade which would explain the footer.
    for footer, trades in street.behind_footers(footers, street_by_trade, records):
        if len(trades) == 1:
            by_trade[trades[0]].trades[footer.id] = ""
    return _joined(list(by_trade.values())) if elsewhere else list(by_trade.values())


def _joined(cases: list[Diagnosis]) -> list[Diagnosis]:
    """Merge the cases that share a break, as a repriced trade and its replacement do."""
    owners: dict[int, Diagnosis] = {}
    kept = []
    for case in cases:
        if earlier := next((owners[pk] for pk in case.trades if pk in owners), None):
            earlier.trades |= {pk: trade for pk, trade in case.trades.items() if pk not in owners}
        else:
            kept.append(case)
        for pk in case.trades:
            owners.setdefault(pk, earlier or case)
    return kept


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
