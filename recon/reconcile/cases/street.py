"""Diagnoses trades on which the Open Commitment disagrees with its own arithmetic, or with the P&S."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from recon.kinds import KINDS, open_commitment, purchase_sale
from recon.models import Cause
from recon.reconcile.cases import by_subject, keying_errors, standing_faults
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
from recon.reconcile.cases.subjects import trade_key
from recon.reconcile.cases.trade_records import TradeRecords
from recon.reconcile.sheets import sheets_with_rows

# The rules that check a trade on one Open Commitment (OWN), and from one Open Commitment to the next (ROLLED).
OWN = ("open_par", "settled_par", "trade_status", "settlement_value", "market_value", "profit_loss", "duplicate_record")
ROLLED = ("trade_dropped", "trade_unexplained", "roll_forward", "trade_terms", "pool_mismatch")
# A case's summary describes the break whose rule comes first in this order.
_SUMMARY_ORDER = {rule: place for place, rule in enumerate((*ROLLED, *OWN))}
_WHOLE_TRADE = ("trade_dropped", "trade_unexplained", "duplicate_record")
# The rules that hold a delivery to SIFMA's variance, which a bid list is free of.
_LIMIT_VARIANCE = ("roll_forward", "trade_dropped", "open_par", "settled_par")
# The rules that compare a trade's rows on the P&S with a report from netting.
_AGAINST_CONFIRMS = ("netted_trade", "dna_nos", "reprice_nos", "conversion_nos")


def handles(item: ShownBreak) -> bool:
    """Whether this module diagnoses the break. The kind matters, because other reports share some of these rules."""
    return item.kind == open_commitment.KIND.id and item.rule in _SUMMARY_ORDER


def needs_history(item: ShownBreak) -> bool:
    """Whether diagnosing the break reads its trade's history, which is cheaper to fetch for many trades at once."""
    return item.rule in ROLLED or item.rule in _LIMIT_VARIANCE


def explains(breaks: Sequence[ShownBreak], doubt: DisputedTrade) -> bool:
    """Whether the Open Commitment's fault is also why the books differ from it."""
    return standing_faults.on(doubt.day, breaks, []).explains(doubt)


def breaks_on_other_reports(
    breaks: Sequence[ShownBreak], by_trade: Mapping[str, Sequence[ShownBreak]], records: TradeRecords
) -> dict[str, list[ShownBreak]]:
    """Return, by trade, the breaks that put in doubt a P&S through which the trade failed to roll forward."""
    numbers = {trade_key(number): number for number in by_trade}
    found = defaultdict(list)
    on_confirms = [item for item in breaks if item.kind == purchase_sale.KIND.id or item.rule in _AGAINST_CONFIRMS]
    reprices = sheets_with_rows(list({item.report for item in on_confirms if item.rule == "reprice_nos"}))
    replacements = dict(
        pair for one in reprices for pair in one["reprices"].select("trade_number", "replacement_number").rows()
    )
    for item in on_confirms:
        replacement = replacements.get(item.subject) if item.rule == "reprice_nos" else None
        for number in filter(None, {numbers.get(trade_key(one or "")) for one in (item.subject, replacement)}):
            days = [fault.day for fault in by_trade[number] if fault.rule in ROLLED and fault.day >= item.day]
            listings = (row for row in records.story(number, min(days)) if not row["activity"]) if days else ()
            if days and not any(item.day <= row["day"] < min(days) for row in listings):
                found[number].append(item)
    return found


def diagnose(
    breaks: Sequence[ShownBreak],
    doubt: DisputedTrade | None,
    confirms_in_doubt: bool,
    witnesses: TradeRecords,
    elsewhere: Sequence[ShownBreak] = (),
) -> Diagnosis:
    """Return the case of one trade's breaks on the Open Commitment.

    `doubt` is the trade's difference from the books, if that has the same cause. `elsewhere` are its
    `breaks_on_other_reports`, and `confirms_in_doubt` says that the P&S has a fault besides those. The Open Commitment
    is not blamed for a roll-forward break if the P&S is in doubt, or if the books agree with the Open Commitment.
    """
    members = [*breaks, *(doubt.breaks if doubt else ())]
    # An accepted fault stays in its case, but the cause of an open one does not rest on it.
    current = [item for item in breaks if doubt or not item.accepted] or breaks
    current = sorted(current, key=lambda item: (_SUMMARY_ORDER[item.rule], item.day))
    first, number = current[0], current[0].subject
    rolled = [item for item in current if item.rule in ROLLED]
    history = witnesses.story(number, first.day) if rolled else []
    cause, summary = Cause.STREET_REPORT, _what_is_wrong(first, history)
    third = [item for item in elsewhere if item.rule in _AGAINST_CONFIRMS]
    members += third
    if third and rolled:
        cause = Cause.REPORTS_DISAGREE
        summary += f"; the {KINDS[third[0].kind].title} differs from the P&S too: {by_subject.figures(third[0])}"
    elif rolled and (confirms_in_doubt or elsewhere):
        cause, summary = Cause.UNKNOWN, f"{summary}; the P&S has a fault of its own on this trade"
    elif _may_be_a_bid_list(current, witnesses):
        cause = Cause.UNKNOWN
        summary += "; it is a stipulated trade, and a bid list may explain this, as a bid list has no variance limit"
    elif rolled and not doubt and _books_side_with_commitment(rolled, witnesses):
        cause, summary = Cause.UNKNOWN, f"{summary}; yet the books agree with it, so a P&S may be wanting"
    elif doubt:
        summary += "; the books differ from it too" if doubt.ours and doubt.theirs else ""
        summary += (
            f"; the books still carry {amount(doubt.ours['open_par'])}" if doubt.ours and not doubt.theirs else ""
        )
        summary += "" if doubt.ours else "; the books do not have it either"
    lines = [line_of(row) for row in history if row["activity"]][-3:]
    trades = dict.fromkeys((item.id for item in members), trade_key(number))
    return Diagnosis(f"street {number}", cause, f"{summary}.", trades, lines)


def _books_side_with_commitment(faults: Sequence[ShownBreak], records: TradeRecords) -> bool:
    """Whether the books agree with each fault: on its own day or, if none are held for it, later while it stands."""
    for item in faults:
        day, latest = item.day, records.latest_books
        if latest and latest > day and records.tie_on(day) is None:
            day = latest
            if not standing_faults.on(day, faults, records.story(item.subject, day)).terms:
                return False
        if not _books_agree_with_commitment(item, day, records):
            return False
    return True


def _may_be_a_bid_list(breaks: Sequence[ShownBreak], records: TradeRecords) -> bool:
    """Whether the breaks are only about the pools delivered on a stipulated trade. No report marks a bid list."""
    if any(item.rule not in _LIMIT_VARIANCE for item in breaks):
        return False
    history = records.story(breaks[0].subject, max(item.day for item in breaks))
    stipulated = any(row["sub_type"] == "STIP" or row["contra"] == "FSTI" for row in history)
    return stipulated and any(row["activity"] == "NOS" or row["status"] in ("PSET", "FSET") for row in history)


def _what_is_wrong(item: ShownBreak, history: list[StoredRecord]) -> str:
    """Describe one break, as the start of its case's summary."""
    report, number, difference = f"The Open Commitment of {on_day(item.day)}", item.subject, item.differences[0]
    expected, actual = sides(difference)
    if item.rule == "trade_dropped":
        return f"{report} leaves out {number}, though {expected} should be open"
    if item.rule == "trade_unexplained":
        listed = any(row["report"] == item.report for row in history)
        if listed:
            return f"{report} lists {actual} on {number}, which no P&S created"
        return f"A P&S closes {number}, which the Open Commitment before {on_day(item.day)} did not list"
    if item.rule == "pool_mismatch":
        return f"{report} does not list pool {expected} on {number}, which a P&S delivered"
    if item.rule == "duplicate_record":
        return f"{report} lists {number} {actual} times"
    basis = "the earlier report and the P&S give" if item.rule in ROLLED else "its own figures give"
    return f"{report} has {in_words(difference['name'])} {actual} on {number}, where {basis} {expected}"


def _books_agree_with_commitment(item: ShownBreak, day: date, records: TradeRecords) -> bool:
    """Whether this day's books agree with the Open Commitment on a roll-forward break, which suggests a missing P&S."""
    if item.rule == "pool_mismatch" or (tie_out := records.tie_on(day)) is None:
        return False
    history = records.story(item.subject, item.day)
    pairs = tie_out.pairs.filter(pl.col("street_trade_number") == item.subject).to_dicts()
    if not any(row["report"] == item.report for row in history):  # the Open Commitment does not list the trade
        if item.rule != "trade_dropped":
            return True
        xrefs = [row["xref"] for row in history if row["xref"]]
        named = tie_out.rows.filter((pl.col("trade_number") == item.subject) | pl.col("name").is_in(xrefs))
        if not named.is_empty() or not history:
            return named.is_empty()
        last = history[-1]
        alike = tie_out.unmatched_rows.filter(
            (pl.col("price") == pl.lit(last["price"])).fill_null(True), cusip=last["cusip"]
        )
        return not any(_has_terms_of(row, last) for row in alike.iter_rows(named=True))
    if not pairs or item.rule == "trade_unexplained":
        return bool(pairs)
    ours = pairs[0] | {"open_par": sum(pair["open_par"] for pair in pairs)}
    terms = [term for term in standing_faults.on(day, [item], []).terms if ours.get(term) is not None]
    return bool(terms) and all(keying_errors.same(term, ours[term], ours[f"street_{term}"]) for term in terms)


def _has_terms_of(row: StoredRecord, trade: StoredRecord) -> bool:
    return not keying_errors.differing(row, trade | {"open_par": None})


def behind_footers(
    footers: Sequence[ShownBreak], by_trade: Mapping[str, Sequence[ShownBreak]], witnesses: TradeRecords
) -> Iterator[tuple[ShownBreak, list[str]]]:
    """Yield each footer's break, with the numbers of the trades that could each explain all of its differences."""
    reports = {footer.report for footer in footers}
    on_report: dict[tuple[int, str], list[ShownBreak]] = defaultdict(list)
    for item in (item for breaks in by_trade.values() for item in breaks if item.report in reports) if footers else ():
        on_report[item.report, item.subject].append(item)
    witnesses.learn({number for _, number in on_report})
    faults: dict[tuple[int, str], list[_TradeFault]] = defaultdict(list)  # by a footer's report and subject
    for (report, number), breaks in on_report.items():
        if history := witnesses.story(number, breaks[0].day):
            fault = _TradeFault(breaks, history)
            for subject in ("", f"{history[-1]['cusip']}/{history[-1]['settlement_month']}"):
                faults[report, subject].append(fault)
    for footer in footers:
        differences = footer_differences(footer.differences)
        yield footer, [fault.number for fault in faults[footer.report, footer.subject] if fault.explains(differences)]


class _TradeFault:
    """The amounts by which one trade could put its footers out: its own error, or the whole trade left out or added."""

    def __init__(self, breaks: Sequence[ShownBreak], history: list[StoredRecord]) -> None:
        self.number = breaks[0].subject
        wrong = (d for item in breaks for d in item.differences if d["name"] in FIGURES and d["difference"])
        self.amounts = {(error.figure, error.cents) for error in footer_differences(wrong)}
        self.whole = any(item.rule in _WHOLE_TRADE or "side" in item.names for item in breaks)
        if self.whole:
            self.amounts |= {
                (name, abs(row[name])) for row in history[-2:] for name in FIGURES if row.get(name) is not None
            }
        self.par_moved = self.whole or any(name == "open_par" for name, _ in self.amounts)

    def explains(self, footer: Sequence[FooterDifference]) -> bool:
        """Whether this trade explains every difference of a footer, and matches at least one of them by amount."""
        unmatched = [
            total
            for total in footer
            if not any((total.figure, cents) in self.amounts for cents in total.shares.values())
        ]
        # Two differences need no matching amount. Profit may differ whenever par does, because no report gives a
        # dropped trade's profit, and a footer's may be worked out from par. A whole trade puts a count out by one (100
        # cents).
        return len(unmatched) < len(footer) and all(
            self.par_moved
            if total.figure == "profit_loss"
            else total.figure is None and self.whole and total.cents == 100
            for total in unmatched
        )
