"""Diagnoses why the firm's books differ from FICC on a trade where FICC's own reports agree with one another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from parsers.codes import SIDES
from recon.models import Cause
from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import (
    Correction,
    Diagnosis,
    StoredRecord,
    amount,
    in_words,
    line_of,
    on_day,
    value,
)
from recon.reconcile.cases.disputed_trades import DisputedTrade
from recon.reconcile.cases.trade_records import TradeRecords

Part = tuple[DisputedTrade, StoredRecord]  # a disputed trade, with the P&S row that created or ended it
_CREATIONS, _CANCELS = ("TCR", "NCRT", "RCRT"), ("CAN", "PCAN")
_CHANGES = {"NOV": "novated to FICC", "GUP": "given up", "RCRT": "repriced", "NCVT": "converted"}
_VARIANCE = 10_000  # pools delivered may miss their par by one part in this many


def diagnose(doubts: Sequence[DisputedTrade], witnesses: TradeRecords) -> list[Diagnosis]:
    """Return the cases of these disputed trades. A netting or a reprice joins several trades in one case."""
    histories = [
        witnesses.story(trade.number, trade.day) if trade.number and not trade.unsure else [] for trade in doubts
    ]
    events = [_creating_or_ending_row(trade, history) for trade, history in zip(doubts, histories, strict=True)]
    parts = [(trade, event) for trade, event in zip(doubts, events, strict=True) if event]
    found = [*_nettings(parts), *_reprices(parts, witnesses)]
    placed = {pk for case in found for pk in case.trades}
    return found + [
        _diagnose_trade(trade, history, event, witnesses) or unexplained(trade)
        for trade, history, event in zip(doubts, histories, events, strict=True)
        if trade.breaks[0].id not in placed
    ]


def _creating_or_ending_row(trade: DisputedTrade, history: list[StoredRecord]) -> StoredRecord | None:
    """Return the P&S row that created a trade which only FICC has, or that ended a trade which only the books have."""
    events = [row for row in history if row["activity"]]
    if trade.theirs and not trade.ours:
        return next((row for row in events if row["activity"] in _CREATIONS), None)
    if trade.ours and not trade.theirs and events and events[-1]["cusip"] == trade.ours["cusip"]:
        ending = next((row for row in reversed(events) if row["activity"] in (*_CANCELS, "NCAN", "NOS")), None)
        listed_since = ending and any(row["turn"] > ending["turn"] and row.get("open_par") for row in history)
        return None if listed_since else ending
    return None


def _diagnose_trade(
    trade: DisputedTrade, history: list[StoredRecord], event: StoredRecord | None, records: TradeRecords
) -> Diagnosis | None:
    """Return the case of a single disputed trade, or None if the records prove no cause."""
    number, ours, theirs = trade.number, trade.ours, trade.theirs
    if ours and theirs and not trade.unsure:
        return _diagnose_terms(trade, ours, theirs, history, records)
    if event is None:
        return None
    when = f"{number} on the P&S of {on_day(event['day'])}"
    if theirs:
        summary = f"FICC created {when}; the books lack its {amount(theirs['open_par'])}."
        return _case(trade, Cause.TRADE_NOT_BOOKED, summary, [event], "book")
    assert ours
    carried = f"the books still carry {amount(ours['open_par'])}"
    if event["activity"] in _CANCELS:
        return _case(trade, Cause.CANCEL_NOT_BOOKED, f"FICC cancelled {when}; {carried}.", [event], "cancel")
    if settlements := _adding_up_to(ours["open_par"], history, "NOS"):
        return _case(trade, Cause.SETTLEMENT_NOT_BOOKED, f"FICC settled {when}; {carried}.", settlements, "settle")
    return None


def _adding_up_to(cents: int, history: list[StoredRecord], activity: str) -> list[StoredRecord]:
    """Return the latest P&S rows of one activity whose par adds up to `cents`, or [] if there are no such rows."""
    rows, total = [row for row in history if row["activity"] == activity], 0
    for count, row in enumerate(reversed(rows), 1):
        total += row["par"] or 0
        if abs(total - cents) <= (cents // _VARIANCE if activity == "NOS" else 0):
            return rows[-count:]
    return []


def _diagnose_terms(
    trade: DisputedTrade, ours: StoredRecord, theirs: StoredRecord, history: list[StoredRecord], records: TradeRecords
) -> Diagnosis | None:
    """Return the case of a trade that both sides have with different terms, or None if the records prove no cause.

    The causes are tried in order: a settlement or cancel not booked, a change not booked, then a booking error.
    """
    number, differing = trade.number, trade.apart
    if not differing:
        return None
    excess = ours["open_par"] - theirs["open_par"]
    carried = f"the books still carry {amount(ours['open_par'])}, not {amount(theirs['open_par'])}."
    for activity, cause, verb, action in (
        ("NOS", Cause.SETTLEMENT_NOT_BOOKED, "settled", "settle"),
        ("PCAN", Cause.CANCEL_NOT_BOOKED, "cancelled", "cancel"),
    ):
        if "open_par" in differing and excess > 0 and (rows := _adding_up_to(excess, history, activity)):
            summary = f"FICC {verb} {amount(excess)} of {number} by the P&S of {on_day(rows[-1]['day'])}; {carried}"
            return _case(trade, cause, summary, rows, action) if differing == ["open_par"] else None
    changes = [change for term in differing if (change := _change_from(ours, term, history))]
    if len(changes) == len(differing):
        how = f"{_CHANGES.get(changes[0]['activity'], 'changed')} on the P&S of {on_day(changes[0]['day'])}"
        was = " and ".join(f"{in_words(t)} {value(t, ours[t])}, not {value(t, theirs[t])}" for t in differing)
        return _case(
            trade, Cause.CHANGE_NOT_BOOKED, f"{number} was {how}; the books still have {was}.", changes, "amend"
        )
    errors = [keying_errors.keying_error(term, ours, theirs) for term in differing]
    # The change may be on FICC's side if the Open Commitment was not rolled forward, or if the trade's history starts
    # with a change from unknown terms. The books are then blamed only for well-known keying errors, and never for par.
    unseen_change = bool(history) and history[0]["activity"] not in ("", *_CREATIONS)
    proved = records.was_rolled(trade.commitment) and not unseen_change
    if changes or not (proved or (all(errors) and "open_par" not in differing)):
        return None
    phrases = (
        f"{in_words(term)} {value(term, ours[term])} against FICC's {value(term, theirs[term])}"
        + (f", which looks like {error}" if error else "")
        for term, error in zip(differing, errors, strict=True)
    )
    row = f"{ours['name']}, the only near match for {number}," if len(trade.breaks) > 1 else number
    return _case(trade, Cause.BOOKED_DIFFERENTLY, f"The books have {row} with {'; and '.join(phrases)}.", [], "check")


def _change_from(ours: StoredRecord, term: str, history: list[StoredRecord]) -> StoredRecord | None:
    """Return the latest P&S row that changed `term` away from the value that the books still have."""
    known = [row for row in history if row.get(term) is not None] if term != "open_par" else []
    for before, after in reversed(list(zip(known, known[1:], strict=False))):
        if after["activity"] and keying_errors.same(term, ours[term], before[term]) and after[term] != before[term]:
            return after
    return None


def _nettings(parts: list[Part]) -> Iterator[Diagnosis]:
    """Yield one case for each CUSIP and settlement month whose netting the books have missed."""
    groups = defaultdict(list)
    for trade, event in parts:
        if event["activity"] in ("NCAN", "NCRT") or event["status"] == "NCAN":
            groups[event["cusip"], event["settlement_month"]].append((trade, event))
    for (cusip, month), group in groups.items():
        ended, made = [d.ours for d, _ in group if d.ours], [d.theirs for d, _ in group if d.theirs]
        halves = [
            f"{verb} {amount(sum(row['open_par'] for row in rows))} that it {did}"
            for verb, rows, did in (("still carry", ended, "ended"), ("lack", made, "made"))
            if rows
        ]
        when = f"{cusip} for {month // 100}-{month % 100:02} on the P&S of {on_day(max(e['day'] for _, e in group))}"
        yield Diagnosis(
            f"netting {cusip}/{month}",
            Cause.NETTING_NOT_BOOKED,
            f"FICC netted {when}; the books {', and '.join(halves)}.",
            {item.id: trade.name for trade, _ in group for item in trade.breaks},
            [line_of(event) for _, event in group],
            [row for trade, _ in group for row in _corrections(trade, "cancel" if trade.ours else "book")],
        )


def _reprices(parts: list[Part], records: TradeRecords) -> Iterator[Diagnosis]:
    """Yield one case for each reprice that the books have missed.

    A reprice ends one trade and creates another. The P&S links the two only by their day, CUSIP, side and par, so they
    are joined only if there is exactly one of each.
    """
    alike: dict[tuple[object, ...], dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for trade, event in parts:
        alike[event["day"], event["cusip"], event["side"], event["par"]][event["activity"]].append((trade, event))
    for group in (group for group in alike.values() if len(group["RCRT"]) == 1):
        ended = [(trade, event) for trade, event in group["NOS"] if records.delivered_no_pool(event)]
        if len(ended) == 1:
            (old, ending), (new, making) = ended[0], group["RCRT"][0]
            what = f"{amount(making['par'])} of {old.number} as {new.number}"
            summary = (
                f"FICC repriced {what} on the P&S of {on_day(making['day'])}; the books still carry the old trade."
            )
            case = _case(old, Cause.CHANGE_NOT_BOOKED, summary, [ending, making], "cancel")
            case.trades |= {item.id: old.name for item in new.breaks}
            case.corrections += _corrections(new, "book")
            yield case


def unexplained(doubt: DisputedTrade) -> Diagnosis:
    """Return a case of unknown cause, which says only how the books and FICC differ."""
    ours, theirs, subject = doubt.ours, doubt.theirs, doubt.breaks[0].subject
    if ours and theirs:
        terms = " and ".join(map(in_words, doubt.apart)) or "its reference"
        summary = f"The books and FICC differ on {doubt.number} in {terms}"
    elif ours:
        summary = f"The books carry {amount(ours['open_par'])} as {subject}, which FICC does not have open"
    elif theirs:
        summary = f"FICC has {amount(theirs['open_par'])} open on {subject}, and no row of the books matches it"
    else:
        summary = f"The books and FICC differ on {subject}"
    summary += "; the reports held do not show why."
    if ours and not doubt.number:
        summary += " A trade that was matched and cancelled within one pass never reaches the P&S."
    return _case(doubt, Cause.UNKNOWN, summary, [], "")


def _case(trade: DisputedTrade, cause: str, summary: str, rows: Sequence[StoredRecord], action: str) -> Diagnosis:
    """Build a trade's case. `rows` are the P&S rows that prove it, and `action` is what the books need, if anything."""
    trades = {item.id: trade.name for item in trade.breaks}
    corrections = _corrections(trade, action) if action else []
    return Diagnosis(f"books {trade.name}", cause, summary, trades, [line_of(row) for row in rows], corrections)


def _corrections(trade: DisputedTrade, action: str) -> list[Correction]:
    """Return the entries that the books need: one for each term that differs, or one for the par of a whole trade."""
    ours, theirs = trade.ours or {"open_par": 0}, trade.theirs or {"open_par": 0}
    other_terms = ""
    if not trade.ours:
        phrases = (f"{in_words(term)} {value(term, theirs[term])}" for term in ("price", "settlement_date", "contra"))
        other_terms = ", ".join([SIDES.get(theirs["side"], "No side"), *phrases])
    return [
        Correction(
            trade.breaks[0].id,
            action,
            ours.get("name") or theirs.get("xref") or "",
            trade.number,
            theirs.get("cusip") or ours["cusip"],
            term,
            value(term, ours[term], grouped=False),
            value(term, theirs[term], grouped=False),
            other_terms,
        )
        for term in trade.apart or ["open_par"]
    ]
