"""When the Open Commitment is the odd one out: against its own arithmetic, or against the P&S."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from parsers.values import scaled
from recon.models import Cause
from recon.reconcile.cases import slips
from recon.reconcile.cases.diagnosis import Diagnosis, Row, Seen, amount, line_of, on_day, sides, spoken
from recon.reconcile.cases.doubts import Doubt
from recon.reconcile.cases.witnesses import Witnesses

OWN = ("open_par", "settled_par", "trade_status", "settlement_value", "market_value", "profit_loss", "duplicate_record")
ROLLED = ("trade_dropped", "trade_unexplained", "roll_forward", "trade_terms", "pool_mismatch")
FOOTERS = ("cusip_footer", "report_footer")
_WHOLE_TRADE = ("trade_dropped", "trade_unexplained", "duplicate_record")
_FIGURES = ("open_par", "settlement_value", "profit_loss")
_IN_BOOKS = {"settlement_price": "price"}


def explains(breaks: Sequence[Seen], doubt: Doubt) -> bool:
    """Whether the Open Commitment's fault is also why the books differ from it."""
    rules = {one.rule for one in breaks}
    if not doubt.theirs:
        return "trade_dropped" in rules
    if not doubt.ours:
        return "trade_unexplained" in rules
    return bool(doubt.apart) and set(doubt.apart) <= _terms_in_doubt(breaks)


def _terms_in_doubt(breaks: Sequence[Seen]) -> set[str]:
    rolled = (one for one in breaks if one.rule in ("roll_forward", "trade_terms"))
    return {_IN_BOOKS.get(name, name) for one in rolled for name in one.names}


def diagnose(breaks: Sequence[Seen], doubt: Doubt | None, confirms_in_doubt: bool, witnesses: Witnesses) -> Diagnosis:
    """One trade's breaks, with its difference from the books if that has the same cause."""
    breaks = sorted(breaks, key=lambda one: (one.rule not in ROLLED, (*ROLLED, *OWN).index(one.rule), one.day))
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


def _what_is_wrong(item: Seen, story: list[Row]) -> str:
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
    return f"{report} has {spoken(one['name'])} {actual} on {number}, where {source} {expected}"


def _books_side_with_it(item: Seen, story: list[Row], witnesses: Witnesses) -> bool:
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
    return bool(terms) and all(slips.same(term, ours[term], ours[f"street_{term}"]) for term in terms)


def _has_terms_of(row: Row, trade: Row) -> bool:
    return not slips.differing(row, trade | {"open_par": None})


def footer_explained_by(footer: Seen, breaks: Sequence[Seen], witnesses: Witnesses) -> bool:
    """Whether each of a footer's differences is one trade's: its own error, or the whole trade left out or added."""
    own = [one for one in breaks if one.report == footer.report]
    story = witnesses.story(own[0].subject, footer.day) if own else []
    if not story or footer.subject not in ("", f"{story[-1]['cusip']}/{story[-1]['settlement_month']}"):
        return False
    gaps = {
        (d["name"], abs(scaled(Decimal(d["difference"]), 2)))
        for one in own
        for d in one.differences
        if d["name"] in _FIGURES and d["difference"]
    }
    whole = any(one.rule in _WHOLE_TRADE or "side" in one.names for one in own)
    if whole:
        gaps |= {(name, abs(row[name])) for row in story[-2:] for name in _FIGURES if row.get(name) is not None}
    par_moved = whole or any(name == "open_par" for name, _ in gaps)
    proved = False
    for difference in footer.differences:
        figure = next((name for name in _FIGURES if difference["name"].endswith(name)), "count")
        cents = abs(scaled(Decimal(difference["difference"] or 0), 2))
        if figure != "count" and {(figure, cents), (figure, Decimal(cents) / 2)} & gaps:
            proved = True
        # A dropped trade's profit on the day is on no report, and a footer's may be worked out from par.
        elif not ((figure == "count" and whole and cents == 100) or (figure == "profit_loss" and par_moved)):
            return False
    return proved
