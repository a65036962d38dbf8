"""When the Open Commitment is the odd one out: against its own arithmetic, or against the P&S."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from recon.kinds import open_commitment
from recon.models import Cause
from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import (
    Diagnosis,
    ShownBreak,
    StoredRecord,
    amount,
    in_words,
    line_of,
    on_day,
    sides,
)
from recon.reconcile.cases.disputed_trades import DisputedTrade
from recon.reconcile.cases.footers import FIGURES, FooterDifference, footer_differences
from recon.reconcile.cases.trade_records import TradeRecords

OWN = ("open_par", "settled_par", "trade_status", "settlement_value", "market_value", "profit_loss", "duplicate_record")
ROLLED = ("trade_dropped", "trade_unexplained", "roll_forward", "trade_terms", "pool_mismatch")
_TOLD_FIRST = {rule: place for place, rule in enumerate((*ROLLED, *OWN))}
_WHOLE_TRADE = ("trade_dropped", "trade_unexplained", "duplicate_record")
_IN_BOOKS = {"settlement_price": "price"}


def takes(item: ShownBreak) -> bool:
    """Other reports have rules of the same names."""
    return item.kind == open_commitment.KIND.id and item.rule in _TOLD_FIRST


def explains(breaks: Sequence[ShownBreak], doubt: DisputedTrade) -> bool:
    """Whether the Open Commitment's fault is also why the books differ from it."""
    rules = {one.rule for one in breaks}
    if not doubt.theirs:
        return "trade_dropped" in rules
    if not doubt.ours:
        return "trade_unexplained" in rules
    return bool(doubt.apart) and set(doubt.apart) <= _terms_in_doubt(breaks)


def _terms_in_doubt(breaks: Sequence[ShownBreak]) -> set[str]:
    rolled = (one for one in breaks if one.rule in ("roll_forward", "trade_terms"))
    return {_IN_BOOKS.get(name, name) for one in rolled for name in one.names}


def diagnose(
    breaks: Sequence[ShownBreak], doubt: DisputedTrade | None, confirms_in_doubt: bool, witnesses: TradeRecords
) -> Diagnosis:
    """One trade's breaks, with its difference from the books if that has the same cause."""
    breaks = sorted(breaks, key=lambda one: (_TOLD_FIRST[one.rule], one.day))
    first, number = breaks[0], breaks[0].subject
    rolled = [one for one in breaks if one.rule in ROLLED]
    story = witnesses.story(number, first.day) if rolled else []
    cause, said = Cause.STREET_REPORT, _what_is_wrong(first, story)
    if confirms_in_doubt and rolled:
        cause, said = Cause.UNKNOWN, f"{said}; the P&S has a fault of its own on this trade"
    elif rolled and all(_books_side_with_it(one, story, witnesses) for one in rolled):
        cause, said = Cause.UNKNOWN, f"{said}; yet the books agree with it, so a P&S may be wanting"
    elif doubt:
        said += "; the books differ from it too" if doubt.ours and doubt.theirs else ""
        said += f"; the books still carry {amount(doubt.ours['open_par'])}" if doubt.ours and not doubt.theirs else ""
        said += "" if doubt.ours else "; the books do not have it either"
    members = [*breaks, *(doubt.breaks if doubt else ())]
    lines = [line_of(row) for row in story if row["activity"]][-3:]
    return Diagnosis(f"street {number}", cause, f"{said}.", {one.id: number for one in members}, lines)


def _what_is_wrong(item: ShownBreak, story: list[StoredRecord]) -> str:
    report, number, one = f"The Open Commitment of {on_day(item.day)}", item.subject, item.differences[0]
    expected, actual = sides(one)
    if item.rule == "trade_dropped":
        return f"{report} leaves out {number}, though {expected} should be open"
    if item.rule == "trade_unexplained":
        listed = any(row["report"] == item.report for row in story)
        if listed:
            return f"{report} lists {actual} on {number}, which no P&S created"
        return f"A P&S closes {number}, which the Open Commitment before {on_day(item.day)} did not list"
    if item.rule == "pool_mismatch":
        return f"{report} does not list pool {expected} on {number}, which a P&S delivered"
    if item.rule == "duplicate_record":
        return f"{report} lists {number} {actual} times"
    source = "the earlier report and the P&S give" if item.rule in ROLLED else "its own figures give"
    return f"{report} has {in_words(one['name'])} {actual} on {number}, where {source} {expected}"


def _books_side_with_it(item: ShownBreak, story: list[StoredRecord], witnesses: TradeRecords) -> bool:
    if item.rule == "pool_mismatch" or (tie := witnesses.tie_on(item.day)) is None:
        return False
    pairs = tie.pairs.filter(pl.col("street_trade_number") == item.subject).to_dicts()
    if not any(row["report"] == item.report for row in story):  # the report does not list it
        if item.rule != "trade_dropped":
            return True
        xrefs = [row["xref"] for row in story if row["xref"]]
        named = tie.rows.filter((pl.col("trade_number") == item.subject) | pl.col("name").is_in(xrefs))
        if not named.is_empty() or not story:
            return named.is_empty()
        last = story[-1]
        alike = tie.unmatched_rows.filter(
            (pl.col("price") == pl.lit(last["price"])).fill_null(True), cusip=last["cusip"]
        )
        return not any(_has_terms_of(row, last) for row in alike.iter_rows(named=True))
    if not pairs or item.rule == "trade_unexplained":
        return bool(pairs)
    ours = pairs[0] | {"open_par": sum(pair["open_par"] for pair in pairs)}
    terms = [term for term in _terms_in_doubt([item]) if ours.get(term) is not None]
    return bool(terms) and all(keying_errors.same(term, ours[term], ours[f"street_{term}"]) for term in terms)


def _has_terms_of(row: StoredRecord, trade: StoredRecord) -> bool:
    return not keying_errors.differing(row, trade | {"open_par": None})


def behind_footers(
    footers: Sequence[ShownBreak], by_trade: Mapping[str, Sequence[ShownBreak]], witnesses: TradeRecords
) -> Iterator[tuple[ShownBreak, list[str]]]:
    """Each footer with the trades that would explain all its differences alone."""
    reports = {footer.report for footer in footers}
    on_report: dict[tuple[int, str], list[ShownBreak]] = defaultdict(list)
    for one in (one for own in by_trade.values() for one in own if one.report in reports) if footers else ():
        on_report[one.report, one.subject].append(one)
    witnesses.learn({number for _, number in on_report})
    under: dict[tuple[int, str], list[_Fault]] = defaultdict(list)  # by a footer's report and subject
    for (report, number), own in on_report.items():
        if story := witnesses.story(number, own[0].day):
            fault = _Fault(own, story)
            for subject in ("", f"{story[-1]['cusip']}/{story[-1]['settlement_month']}"):
                under[report, subject].append(fault)
    for footer in footers:
        its_gaps = footer_differences(footer.differences)
        yield footer, [fault.number for fault in under[footer.report, footer.subject] if fault.makes(its_gaps)]


class _Fault:
    """What one trade puts into its footers: its own error, or the whole trade left out or added."""

    def __init__(self, breaks: Sequence[ShownBreak], story: list[StoredRecord]) -> None:
        self.number = breaks[0].subject
        wrong = (d for one in breaks for d in one.differences if d["name"] in FIGURES and d["difference"])
        self.amounts = {(gap.figure, gap.cents) for gap in footer_differences(wrong)}
        self.whole = any(one.rule in _WHOLE_TRADE or "side" in one.names for one in breaks)
        if self.whole:
            self.amounts |= {
                (name, abs(row[name])) for row in story[-2:] for name in FIGURES if row.get(name) is not None
            }
        self.par_moved = self.whole or any(name == "open_par" for name, _ in self.amounts)

    def makes(self, footer: Sequence[FooterDifference]) -> bool:
        left = [gap for gap in footer if not any((gap.figure, cents) in self.amounts for cents in gap.shares.values())]
        # A dropped trade's profit on the day is on no report, and a footer's may be worked out from par.
        return len(left) < len(footer) and all(
            self.par_moved if gap.figure == "profit_loss" else gap.figure is None and self.whole and gap.cents == 100
            for gap in left
        )
