"""Diagnoses why the firm's books differ from FICC on a trade where FICC's own reports agree with one another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from recon.models import Cause
from recon.reconcile.cases import corrections, keying_errors
from recon.reconcile.cases.diagnosis import (
    Diagnosis,
    StoredRecord,
    amount,
    in_words,
    line_of,
    on_day,
    value,
)
from recon.reconcile.cases.disputed_trades import DisputedTrade, only_what_differs
from recon.reconcile.cases.trade_records import CREATIONS, ENDED, TradeRecords, adding_up_to

Part = tuple[DisputedTrade, StoredRecord]  # a disputed trade, with the P&S row that created or ended it
_CANCELS = ("CAN", "PCAN")
_CHANGES = {"NOV": "novated to FICC", "GUP": "given up", "RCRT": "repriced", "NCVT": "converted"}


def diagnose(doubts: Sequence[DisputedTrade], witnesses: TradeRecords) -> list[Diagnosis]:
    """Return the cases of these disputed trades. A netting or a reprice joins several trades in one case."""
    histories = [_history(trade, witnesses) for trade in doubts]
    events = [
        None if history is None else _creating_or_ending_row(trade, history, witnesses)
        for trade, history in zip(doubts, histories, strict=True)
    ]
    parts = [(trade, event) for trade, event in zip(doubts, events, strict=True) if event and not trade.silent]
    found = [*_nettings(parts, witnesses), *_reprices(parts, witnesses)]
    placed = {pk for case in found for pk in case.trades}
    return found + [
        (history is not None and _diagnose_trade(trade, history, event, witnesses)) or unexplained(trade)
        for trade, history, event in zip(doubts, histories, events, strict=True)
        if trade.breaks[0].id not in placed
    ]


def _history(trade: DisputedTrade, records: TradeRecords) -> list[StoredRecord] | None:
    """Return the trade's history up to the books' day, or None if it can prove nothing."""
    if trade.unsure or not trade.number:
        return None
    history, turn = records.story(trade.number, trade.day), records.turn_of(trade.commitment)
    # The books may already have what a P&S of a later pass than the Open Commitment's did.
    return None if any(row["activity"] and row["turn"] > turn for row in history) else history


def _creating_or_ending_row(
    trade: DisputedTrade, history: list[StoredRecord], records: TradeRecords
) -> StoredRecord | None:
    """Return the row that ended a trade which only the books have, or that created one which they lack.

    The books also lack a trade from netting if its reference matched it to their row for a trade that netting ended.
    """
    events = [row for row in history if row["activity"]]
    creation = next((row for row in events if row["activity"] in CREATIONS), None)
    if not trade.ours:
        ended = bool(events) and events[-1]["status"] in ENDED  # then it is FICC that should not list it
        if not trade.theirs or ended:
            return None
        if not creation and (made := records.netted(trade.number, trade.day, "NCRT")):
            return made | {"settlement_month": trade.theirs["settlement_month"]}
        return creation
    if trade.theirs:
        netted = creation and creation["activity"] == "NCRT" and _predecessors(trade, creation, records)
        return creation if netted and any(row["xref"] == trade.ours["name"] for row in netted) else None
    if not history or history[-1]["cusip"] != trade.ours["cusip"]:
        return None
    ending = next((row for row in reversed(events) if row["activity"] in (*_CANCELS, "NCAN", "NOS")), None)
    if ending and ending["status"] not in ENDED and not _left_because_of(ending, trade, history, records):
        ending = None
    return ending or records.netted(trade.number, trade.day)


def _left_because_of(
    row: StoredRecord, trade: DisputedTrade, history: list[StoredRecord], records: TradeRecords
) -> bool:
    """A P&S row that need not end a trade did so only if the trade left the very next Open Commitment."""
    shown = [one["turn"] for one in history if one.get("open_par") or one["activity"] in CREATIONS]
    left = records.commitment_after(shown[-1]) if shown else None
    if shown and (shown[-1] > row["turn"] or (left and records.turn_of(left) < row["turn"])):
        return False
    return not records.has_gap(row["turn"], left or trade.commitment)


def _predecessors(trade: DisputedTrade, creation: StoredRecord, records: TradeRecords) -> list[StoredRecord]:
    """Return the rows that ended the trades which this one may have replaced, and whose price the books still have."""
    if not trade.ours or "price" not in trade.apart or creation["activity"] == "TCR":
        return []
    found = [row for row in records.replaced_by(creation) if row["price"] == trade.ours["price"]]
    records.learn({row["trade_number"] for row in found})  # so that retention keeps their rows
    return found


def _diagnose_trade(
    trade: DisputedTrade, history: list[StoredRecord], event: StoredRecord | None, records: TradeRecords
) -> Diagnosis | None:
    """Return the case of a single disputed trade, or None if the records prove no cause."""
    number, ours, theirs = trade.number, trade.ours, trade.theirs
    if ours and theirs:
        return _diagnose_terms(trade, ours, theirs, history, records)
    if event is None or trade.silent:
        return None
    when = f"{number} on the P&S of {on_day(event['day'])}"
    if theirs:
        summary = f"FICC created {when}; the books lack its {amount(theirs['open_par'])}."
        return _case(trade, Cause.TRADE_NOT_BOOKED, summary, [event], "book", records)
    assert ours
    carried = f"the books still carry {amount(ours['open_par'])}"
    if event["activity"] in _CANCELS:
        return _case(trade, Cause.CANCEL_NOT_BOOKED, f"FICC cancelled {when}; {carried}.", [event], "cancel", records)
    if not (rows := adding_up_to(ours["open_par"], history, "NOS")):
        return None
    if records.delivered_no_pool(event):
        return _case(trade, Cause.CHANGE_NOT_BOOKED, f"FICC repriced {when}; {carried}.", rows, "cancel", records)
    return _case(trade, Cause.SETTLEMENT_NOT_BOOKED, f"FICC settled {when}; {carried}.", rows, "settle", records)


def _diagnose_terms(
    trade: DisputedTrade, ours: StoredRecord, theirs: StoredRecord, history: list[StoredRecord], records: TradeRecords
) -> Diagnosis | None:
    """Return the case of a trade that both sides have with different terms, or None if the records prove no cause.

    The causes are tried in order: a reprice, settlement, cancel or change not booked, and then a booking error.
    """
    number, differing = trade.number, trade.apart
    if not differing:
        return None
    creation = next((row for row in history if row["activity"] in CREATIONS), None)
    if creation and (replaced := _predecessors(trade, creation, records)):
        return _replacement(trade, ours, creation, replaced, records)
    excess = ours["open_par"] - theirs["open_par"]
    carried = f"the books still carry {amount(ours['open_par'])}, not {amount(theirs['open_par'])}."
    for activity, cause, verb, action in (
        ("NOS", Cause.SETTLEMENT_NOT_BOOKED, "settled", "settle"),
        ("PCAN", Cause.CANCEL_NOT_BOOKED, "cancelled", "cancel"),
    ):
        if "open_par" in differing and excess > 0 and (rows := adding_up_to(excess, history, activity)):
            summary = f"FICC {verb} {amount(excess)} of {number} by the P&S of {on_day(rows[-1]['day'])}; {carried}"
            return _case(trade, cause, summary, rows, action, records) if differing == ["open_par"] else None
    changes = [change for term in differing if (change := _change_from(ours, term, history))]
    if len(changes) == len(differing):
        how = f"{_CHANGES.get(changes[0]['activity'], 'changed')} on the P&S of {on_day(changes[0]['day'])}"
        was = " and ".join(f"{in_words(t)} {value(t, ours[t])}, not {value(t, theirs[t])}" for t in differing)
        summary = f"{number} was {how}; the books still have {was}."
        return _case(trade, Cause.CHANGE_NOT_BOOKED, summary, changes, "amend", records)
    if changes or any(_may_have_been_ficcs(term, trade, history, records) for term in differing):
        return None
    errors = [keying_errors.keying_error(term, ours, theirs) for term in differing]
    phrases = (
        f"{in_words(term)} {value(term, ours[term])} against FICC's {value(term, theirs[term])}"
        + (f", which looks like {error}" if error else "")
        for term, error in zip(differing, errors, strict=True)
    )
    row = f"{ours['name']}, the only near match for {number}," if len(trade.breaks) > 1 else number
    summary = f"The books have {row} with {'; and '.join(phrases)}."
    return _case(trade, Cause.BOOKED_DIFFERENTLY, summary, [], "check", records)


def _replacement(
    trade: DisputedTrade, ours: StoredRecord, making: StoredRecord, replaced: list[StoredRecord], records: TradeRecords
) -> Diagnosis | None:
    """Return the case of a row that has the price of a repriced trade, and was matched to its replacement."""
    if making["activity"] != "RCRT" or len(replaced) > 1:
        return None
    old, history = replaced[0], records.story(replaced[0]["trade_number"], trade.day)
    if keying_errors.differing(ours, old | {"open_par": None}) or not adding_up_to(ours["open_par"], history, "NOS"):
        return None
    what = f"{amount(making['par'])} of {old['trade_number']} as {trade.number}"
    summary = f"FICC repriced {what} on the P&S of {on_day(making['day'])}; the books still have the old price."
    return _case(trade, Cause.CHANGE_NOT_BOOKED, summary, [old, making], "amend", records)


def _may_have_been_ficcs(term: str, trade: DisputedTrade, history: list[StoredRecord], records: TradeRecords) -> bool:
    """Whether the books' value of a term may once have been FICC's, and have changed on a P&S that is not held."""
    assert trade.ours and trade.theirs
    ours, theirs = trade.ours[term], trade.theirs[term]
    if not history or any(keying_errors.same(term, ours, row.get(term)) for row in history):
        return True
    first, created = history[0], any(row["activity"] in CREATIONS for row in history)
    rolled, gap = records.was_rolled(trade.commitment), records.has_gap(first["turn"], trade.commitment)
    if term == "open_par":
        if ours < theirs:  # no settlement raises par
            return not rolled
        before_first = not created and ours > (first.get("open_par") or 0)
        # Ten times the par of a trade that FICC shows as wholly unsettled is a slip, and no settlement.
        slipped = keying_errors.point_moved(ours, theirs) and history[-1]["status"] in ("FMAT", "PMAT")
        return not rolled or ((gap or before_first) and not slipped)
    if keying_errors.keying_error(term, trade.ours, trade.theirs):
        return False
    # A trade whose history starts with a change, or in a gap, had terms that no report held gives.
    starts_late = bool(first["activity"]) or records.has_gap(first["turn"] - 1, first["report"])
    # Any trade older than the first report may have been given up or novated.
    return not rolled or (not created and (starts_late or term == "contra"))


def _change_from(ours: StoredRecord, term: str, history: list[StoredRecord]) -> StoredRecord | None:
    """Return the latest P&S row that changed `term` away from the value that the books still have."""
    known = [row for row in history if row.get(term) is not None] if term != "open_par" else []
    for before, after in reversed(list(zip(known, known[1:], strict=False))):
        if after["activity"] and keying_errors.same(term, ours[term], before[term]) and after[term] != before[term]:
            return after
    return None


def _nettings(parts: list[Part], records: TradeRecords) -> Iterator[Diagnosis]:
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
        last = max((event for _, event in group), key=lambda event: event["day"])
        when = f"{cusip} for {month // 100}-{month % 100:02} on the {last.get('on', 'P&S')} of {on_day(last['day'])}"
        yield Diagnosis(
            f"netting {cusip}/{month}",
            Cause.NETTING_NOT_BOOKED,
            f"FICC netted {when}; the books {', and '.join(halves)}.",
            {item.id: trade.name for trade, _ in group for item in trade.breaks},
            [line_of(event) for _, event in group],
            [
                row
                for trade, _ in group
                for row in corrections.needed(trade, "amend" if trade.theirs else "cancel", records)
            ],
        )


def _reprices(parts: list[Part], records: TradeRecords) -> Iterator[Diagnosis]:
    """Yield one case for each reprice that the books have missed.

    A reprice ends one trade and creates another. The P&S links the two only by their day, CUSIP, side and par, so they
    are joined only if there is exactly one of each.
    """
    alike: dict[tuple[object, ...], dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for trade, event in parts:
        if not (trade.ours and trade.theirs):
            alike[event["day"], event["cusip"], event["side"], event["par"]][event["activity"]].append((trade, event))
    for group in (group for group in alike.values() if len(group["RCRT"]) == 1):
        ended = [(trade, event) for trade, event in group["NOS"] if records.delivered_no_pool(event)]
        if len(ended) == 1:
            (old, ending), (new, making) = ended[0], group["RCRT"][0]
            what = f"{amount(making['par'])} of {old.number} as {new.number}"
            summary = (
                f"FICC repriced {what} on the P&S of {on_day(making['day'])}; the books still carry the old trade."
            )
            case = _case(old, Cause.CHANGE_NOT_BOOKED, summary, [ending, making], "cancel", records)
            case.trades = {item.id: new.name for item in (*old.breaks, *new.breaks)}
            case.corrections += corrections.needed(new, "book", records)
            assert old.ours and new.theirs
            terms = [term for term in keying_errors.differing(old.ours, new.theirs) if term in ("open_par", "price")]
            if terms:
                case.in_doubt = dict.fromkeys(case.trades, only_what_differs(old.ours, new.theirs, terms))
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
    if doubt.silent and not ours:
        summary += f" No books for the day have come from {' or '.join(doubt.silent)}, which may have it."
    return Diagnosis(f"books {doubt.name}", Cause.UNKNOWN, summary, {item.id: doubt.name for item in doubt.breaks})


def _case(
    trade: DisputedTrade, cause: str, summary: str, rows: Sequence[StoredRecord], action: str, records: TradeRecords
) -> Diagnosis:
    """Build a trade's case. `rows` are the P&S rows that prove it, and `action` is what the books need."""
    return Diagnosis(
        f"books {trade.name}",
        cause,
        summary + corrections.what_has_happened_since(trade, records),
        {item.id: trade.name for item in trade.breaks},
        [line_of(row) for row in rows],
        corrections.needed(trade, action, records),
    )
