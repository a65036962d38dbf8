"""Why the books differ from FICC on a trade whose reports agree with one another."""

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

Part = tuple[DisputedTrade, StoredRecord]  # with the P&S row that made or ended its trade
_CREATIONS, _CANCELS = ("TCR", "NCRT", "RCRT"), ("CAN", "PCAN")
_CHANGES = {"NOV": "novated to FICC", "GUP": "given up", "RCRT": "repriced", "NCVT": "converted"}
_VARIANCE = 10_000  # pools delivered may miss their par by one part in this many


def diagnose(doubts: Sequence[DisputedTrade], witnesses: TradeRecords) -> list[Diagnosis]:
    stories = [witnesses.story(one.number, one.day) if one.number and not one.unsure else [] for one in doubts]
    events = [_last_word(doubt, story) for doubt, story in zip(doubts, stories, strict=True)]
    parts = [(doubt, event) for doubt, event in zip(doubts, events, strict=True) if event]
    found = [*_nettings(parts), *_reprices(parts, witnesses)]
    placed = {pk for one in found for pk in one.trades}
    return found + [
        _one_trade(doubt, story, event, witnesses) or unexplained(doubt)
        for doubt, story, event in zip(doubts, stories, events, strict=True)
        if doubt.breaks[0].id not in placed
    ]


def _last_word(doubt: DisputedTrade, story: list[StoredRecord]) -> StoredRecord | None:
    """For a trade that only one side has: the P&S row that made it, or that ended it."""
    events = [row for row in story if row["activity"]]
    if doubt.theirs and not doubt.ours:
        return next((row for row in events if row["activity"] in _CREATIONS), None)
    if doubt.ours and not doubt.theirs and events and events[-1]["cusip"] == doubt.ours["cusip"]:
        ending = next((row for row in reversed(events) if row["activity"] in (*_CANCELS, "NCAN", "NOS")), None)
        listed_since = ending and any(row["turn"] > ending["turn"] and row.get("open_par") for row in story)
        return None if listed_since else ending
    return None


def _one_trade(
    doubt: DisputedTrade, story: list[StoredRecord], event: StoredRecord | None, witnesses: TradeRecords
) -> Diagnosis | None:
    number, ours, theirs = doubt.number, doubt.ours, doubt.theirs
    if ours and theirs and not doubt.unsure:
        return _both_have_it(doubt, ours, theirs, story, witnesses)
    if event is None:
        return None
    when = f"{number} on the P&S of {on_day(event['day'])}"
    if theirs:
        said = f"FICC created {when}; the books lack its {amount(theirs['open_par'])}."
        return _case(doubt, Cause.TRADE_NOT_BOOKED, said, [event], "book")
    assert ours
    carried = f"the books still carry {amount(ours['open_par'])}"
    if event["activity"] in _CANCELS:
        return _case(doubt, Cause.CANCEL_NOT_BOOKED, f"FICC cancelled {when}; {carried}.", [event], "cancel")
    if settlements := _adding_up_to(ours["open_par"], story, "NOS"):
        return _case(doubt, Cause.SETTLEMENT_NOT_BOOKED, f"FICC settled {when}; {carried}.", settlements, "settle")
    return None


def _adding_up_to(cents: int, story: list[StoredRecord], activity: str) -> list[StoredRecord]:
    """The latest rows of one activity whose par comes to an amount, if any do."""
    rows, total = [row for row in story if row["activity"] == activity], 0
    for count, row in enumerate(reversed(rows), 1):
        total += row["par"] or 0
        if abs(total - cents) <= (cents // _VARIANCE if activity == "NOS" else 0):
            return rows[-count:]
    return []


def _both_have_it(
    doubt: DisputedTrade, ours: StoredRecord, theirs: StoredRecord, story: list[StoredRecord], witnesses: TradeRecords
) -> Diagnosis | None:
    number, apart = doubt.number, doubt.apart
    if not apart:
        return None
    above = ours["open_par"] - theirs["open_par"]
    carried = f"the books still carry {amount(ours['open_par'])}, not {amount(theirs['open_par'])}."
    for activity, cause, verb, action in (
        ("NOS", Cause.SETTLEMENT_NOT_BOOKED, "settled", "settle"),
        ("PCAN", Cause.CANCEL_NOT_BOOKED, "cancelled", "cancel"),
    ):
        if "open_par" in apart and above > 0 and (rows := _adding_up_to(above, story, activity)):
            said = f"FICC {verb} {amount(above)} of {number} by the P&S of {on_day(rows[-1]['day'])}; {carried}"
            return _case(doubt, cause, said, rows, action) if apart == ["open_par"] else None
    changes = [change for term in apart if (change := _change_from(ours, term, story))]
    if len(changes) == len(apart):
        how = f"{_CHANGES.get(changes[0]['activity'], 'changed')} on the P&S of {on_day(changes[0]['day'])}"
        was = " and ".join(f"{in_words(t)} {value(t, ours[t])}, not {value(t, theirs[t])}" for t in apart)
        return _case(
            doubt, Cause.CHANGE_NOT_BOOKED, f"{number} was {how}; the books still have {was}.", changes, "amend"
        )
    named = [keying_errors.keying_error(term, ours, theirs) for term in apart]
    # With no P&S to prove the Open Commitment, or one that changed the trade from terms unseen, FICC may have moved.
    unseen_change = bool(story) and story[0]["activity"] not in ("", *_CREATIONS)
    proved = witnesses.was_rolled(doubt.commitment) and not unseen_change
    if changes or not (proved or (all(named) and "open_par" not in apart)):
        return None
    each = (
        f"{in_words(term)} {value(term, ours[term])} against FICC's {value(term, theirs[term])}"
        + (f", which looks like {slip}" if slip else "")
        for term, slip in zip(apart, named, strict=True)
    )
    row = f"{ours['name']}, the only near match for {number}," if len(doubt.breaks) > 1 else number
    return _case(doubt, Cause.BOOKED_DIFFERENTLY, f"The books have {row} with {'; and '.join(each)}.", [], "check")


def _change_from(ours: StoredRecord, term: str, story: list[StoredRecord]) -> StoredRecord | None:
    """The P&S row that changed a term from what the books have."""
    known = [row for row in story if row.get(term) is not None] if term != "open_par" else []
    for before, after in reversed(list(zip(known, known[1:], strict=False))):
        if after["activity"] and keying_errors.same(term, ours[term], before[term]) and after[term] != before[term]:
            return after
    return None


def _nettings(parts: list[Part]) -> Iterator[Diagnosis]:
    groups = defaultdict(list)
    for doubt, event in parts:
        if event["activity"] in ("NCAN", "NCRT") or event["status"] == "NCAN":
            groups[event["cusip"], event["settlement_month"]].append((doubt, event))
    for (cusip, month), own in groups.items():
        ended, made = [d.ours for d, _ in own if d.ours], [d.theirs for d, _ in own if d.theirs]
        halves = [
            f"{verb} {amount(sum(row['open_par'] for row in rows))} that it {did}"
            for verb, rows, did in (("still carry", ended, "ended"), ("lack", made, "made"))
            if rows
        ]
        when = f"{cusip} for {month // 100}-{month % 100:02} on the P&S of {on_day(max(e['day'] for _, e in own))}"
        yield Diagnosis(
            f"netting {cusip}/{month}",
            Cause.NETTING_NOT_BOOKED,
            f"FICC netted {when}; the books {', and '.join(halves)}.",
            {one.id: doubt.name for doubt, _ in own for one in doubt.breaks},
            [line_of(event) for _, event in own],
            [row for doubt, _ in own for row in _corrections(doubt, "cancel" if doubt.ours else "book")],
        )


def _reprices(parts: list[Part], witnesses: TradeRecords) -> Iterator[Diagnosis]:
    """A reprice ends one trade and makes another. The P&S links them only by their day, CUSIP, side and par."""
    alike: dict[tuple[object, ...], dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for doubt, event in parts:
        alike[event["day"], event["cusip"], event["side"], event["par"]][event["activity"]].append((doubt, event))
    for group in (group for group in alike.values() if len(group["RCRT"]) == 1):
        ended = [(doubt, event) for doubt, event in group["NOS"] if witnesses.delivered_no_pool(event)]
        if len(ended) == 1:
            (old, ending), (new, making) = ended[0], group["RCRT"][0]
            what = f"{amount(making['par'])} of {old.number} as {new.number}"
            said = f"FICC repriced {what} on the P&S of {on_day(making['day'])}; the books still carry the old trade."
            case = _case(old, Cause.CHANGE_NOT_BOOKED, said, [ending, making], "cancel")
            case.trades |= {one.id: old.name for one in new.breaks}
            case.corrections += _corrections(new, "book")
            yield case


def unexplained(doubt: DisputedTrade) -> Diagnosis:
    ours, theirs, subject = doubt.ours, doubt.theirs, doubt.breaks[0].subject
    if ours and theirs:
        terms = " and ".join(map(in_words, doubt.apart)) or "its reference"
        said = f"The books and FICC differ on {doubt.number} in {terms}"
    elif ours:
        said = f"The books carry {amount(ours['open_par'])} as {subject}, which FICC does not have open"
    elif theirs:
        said = f"FICC has {amount(theirs['open_par'])} open on {subject}, and no row of the books matches it"
    else:
        said = f"The books and FICC differ on {subject}"
    return _case(doubt, Cause.UNKNOWN, f"{said}; the reports held do not show why.", [], "")


def _case(doubt: DisputedTrade, cause: str, summary: str, rows: Sequence[StoredRecord], action: str) -> Diagnosis:
    trades = {one.id: doubt.name for one in doubt.breaks}
    corrections = _corrections(doubt, action) if action else []
    return Diagnosis(f"books {doubt.name}", cause, summary, trades, [line_of(row) for row in rows], corrections)


def _corrections(doubt: DisputedTrade, action: str) -> list[Correction]:
    ours, theirs = doubt.ours or {"open_par": 0}, doubt.theirs or {"open_par": 0}
    whole = ""
    if not doubt.ours:
        rest = (f"{in_words(term)} {value(term, theirs[term])}" for term in ("price", "settlement_date", "contra"))
        whole = ", ".join([SIDES.get(theirs["side"], "No side"), *rest])
    return [
        Correction(
            doubt.breaks[0].id,
            action,
            ours.get("name") or theirs.get("xref") or "",
            doubt.number,
            theirs.get("cusip") or ours["cusip"],
            term,
            value(term, ours[term], grouped=False),
            value(term, theirs[term], grouped=False),
            whole,
        )
        for term in doubt.apart or ["open_par"]
    ]
