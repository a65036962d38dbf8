"""Works out the entries that bring the books into line with what FICC has now, which may be later than the books."""

from collections.abc import Iterator
from datetime import date

from parsers.codes import FICC_CONTRAS, SIDES
from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import Correction, StoredRecord, in_words, on_day, value
from recon.reconcile.cases.disputed_trades import DisputedTrade
from recon.reconcile.cases.trade_records import ENDED, TradeRecords, adding_up_to, within_variance
from recon.rules.books.against_street import TERMS

_OTHER_TERMS = tuple(term for term in TERMS if term != "open_par")


def needed(trade: DisputedTrade, action: str, records: TradeRecords) -> list[Correction]:
    """Return the entries for one trade, in the order in which to make them. `action` is what its cause calls for."""
    now, ours = _as_it_is_now(trade, records), trade.ours
    if not ours:
        return [_booking(trade, now)] if now else []
    entries = []
    for term in _OTHER_TERMS if now and trade.theirs else ():
        assert now and trade.theirs
        changed = now[term] != trade.theirs[term]
        comparable = None not in (ours[term], now[term])
        if (term in trade.apart or changed) and comparable and not keying_errors.same(term, ours[term], now[term]):
            verb = "check" if action == "check" and not changed else "amend"
            entries += [_entry(trade, verb, name, term, ours[term], now[term]) for name in ours["lots"]]
        elif term in trade.apart and not changed:  # the account's settings make it a difference
            entries += [_entry(trade, action, name, term, ours[term], now[term]) for name in ours["lots"]]
    lots = dict(ours["lots"])
    for verb, cents in _steps_in_par(trade, now, action, records):
        for name, par in lots.items():
            if taken := min(cents, par):  # a rise in par is negative, and goes on the first lot
                entries.append(_entry(trade, verb, name, "open_par", par, par - taken))
                lots[name], cents = par - taken, cents - taken
    return entries


def what_has_happened_since(trade: DisputedTrade, records: TradeRecords) -> str:
    """Return a sentence to follow the case's summary if FICC's side has moved since the books' day, or else ""."""
    now = _as_it_is_now(trade, records)
    if not trade.theirs or now == trade.theirs:
        return ""
    if not now:
        return f" FICC has closed it since the books of {on_day(trade.day)}."
    return f" FICC has changed it since the books of {on_day(trade.day)}, and the correction allows for that."


def _as_it_is_now(trade: DisputedTrade, records: TradeRecords) -> StoredRecord | None:
    """Move FICC's side of the trade by every later report. Return None if the trade is no longer open."""
    if not trade.theirs or not records.has_reports_after(trade.commitment):
        return trade.theirs
    history, turn = records.story(trade.number, date.max), records.turn_of(trade.commitment)
    now, stated, is_open = dict(trade.theirs), dict(trade.theirs), True
    for row in history:
        # Where the roll-forward ran, a listing adds nothing to the P&S but FICC's own faults.
        counts = row["turn"] > turn and (row["activity"] or not records.was_rolled(row["report"]))
        for term in _OTHER_TERMS if counts or row["turn"] == turn else ():
            if counts and row[term] not in (None, stated[term]):
                keeps_dealer = records.account.books_keep_original_contra and row[term] in FICC_CONTRAS
                now[term] = now[term] if keeps_dealer else row[term]
            stated[term] = row[term]
        if row["turn"] <= turn:
            continue
        if row["activity"]:
            now["open_par"] -= (row["par"] or 0) if row["activity"] == "NOS" else 0
            is_open = row["status"] not in ENDED
        elif counts or within_variance(row["open_par"], now["open_par"], trade.theirs["open_par"]):
            now["open_par"] = row["open_par"]
        elif any(one["turn"] > turn and "PCAN" in (one["activity"], one["status"]) for one in history):
            now["open_par"] = row["open_par"]  # only a listing shows whether a partial cancel took effect
    left = records.commitment_after(history[-1]["turn"]) if history else None
    left_unseen = left is not None and not records.was_rolled(left)
    return now if is_open and now["open_par"] > 0 and not left_unseen else None


def _steps_in_par(
    trade: DisputedTrade, now: StoredRecord | None, action: str, records: TradeRecords
) -> Iterator[tuple[str, int]]:
    """Yield each action with the cents that it takes off the books. Par that was delivered is never cancelled."""
    assert trade.ours
    then, left = (trade.theirs or {}).get("open_par", 0), now["open_par"] if now else 0
    ours = trade.ours["open_par"] if "open_par" in trade.differs_in else then
    if ours == left:
        return
    history = [row for row in records.story(trade.number, date.max) if row["activity"]]
    ending = next((row for row in reversed(history) if row["status"] in ENDED), None) if not now else None
    cancelled = 0
    if ending and (ending["activity"] != "NOS" or records.delivered_no_pool(ending)):
        history = [row for row in history if row is not ending]
        # A cancel's row may give the trade's original par, so what is known to have settled is taken first.
        settled = adding_up_to(ours - (ending["par"] or 0), history, "NOS")
        delivered = any(row["activity"] == "NOS" for row in history)
        cancelled = min(ours, ending["par"] or ours) if settled or delivered else ours
    if rest := ours - left - cancelled:
        if rest > 0 and adding_up_to(rest, history, "NOS"):
            yield "settle", rest
        else:
            yield action if left == then and not cancelled else "check", rest
    if cancelled:
        yield "cancel", cancelled


def _booking(trade: DisputedTrade, now: StoredRecord) -> Correction:
    phrases = (f"{in_words(term)} {value(term, now[term])}" for term in ("price", "settlement_date", "contra"))
    terms = ", ".join([SIDES.get(now["side"], "No side"), *phrases])
    in_books, at_ficc = (value("open_par", par, grouped=False) for par in (0, now["open_par"]))
    reference = now.get("xref") or ""
    return Correction(
        trade.breaks[0].id, "book", reference, trade.number, now["cusip"], "open_par", in_books, at_ficc, terms
    )


def _entry(trade: DisputedTrade, action: str, reference: str, term: str, ours: object, theirs: object) -> Correction:
    own = (item for item in trade.breaks if item.rule == "not_at_street" and item.subject == reference)
    cusip = (trade.theirs or trade.ours or {})["cusip"]
    in_books, at_ficc = (value(term, held, grouped=False) for held in (ours, theirs))
    return Correction(next(own, trade.breaks[0]).id, action, reference, trade.number, cusip, term, in_books, at_ficc)
