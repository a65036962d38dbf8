"""Diagnoses what follows from a file that has not come: a missing report, or the books of a silent source."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

from recon.models import Cause
from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import Diagnosis, ShownBreak, StoredRecord, amount, line_of, on_day
from recon.reconcile.cases.disputed_trades import DisputedTrade
from recon.reconcile.cases.trade_records import CREATIONS, ENDED, TradeRecords


class MissingReports:
    """The case of each missing report, which takes in the differences from the books that arose while it was due."""

    def __init__(self, breaks: Sequence[ShownBreak], records: TradeRecords) -> None:
        self._breaks, self._records = breaks, records
        # A missing P&S is named by its date alone.
        self._confirms = {_day(item): item for item in breaks if "/" not in item.subject and not item.accepted}
        self._taken: dict[int, list[DisputedTrade]] = defaultdict(list)

    def takes_in(self, trade: DisputedTrade) -> bool:
        """Take in the trade if the books have it as it was before the Open Commitment moved with no P&S to say why."""
        if not self._confirms or trade.unsure or not trade.number:
            return False
        for before, after in self._unconfirmed_moves(trade):
            if days := [day for day in self._confirms if before < day <= after or before == day == after]:
                self._taken[self._confirms[min(days)].id].append(trade)
                return True
        return False

    def _unconfirmed_moves(self, trade: DisputedTrade) -> Iterator[tuple[date, date]]:
        """Yield the days between which FICC's side moved away from the books."""
        records, ours = self._records, trade.ours
        if not (history := records.story(trade.number, trade.day)):
            return
        if not ours:
            earlier = records.commitment_before(history[0]["turn"])
            if earlier and not trade.silent and not any(row["activity"] in CREATIONS for row in history):
                yield records.day_of(earlier), history[0]["day"]
            return
        listings = [row for row in history if not row["activity"]]
        if not trade.theirs:
            last = history[-1]
            later = records.commitment_after(last["turn"])
            if later and last["status"] not in ENDED and last["cusip"] == ours["cusip"]:
                yield last["day"], records.day_of(later)
            elif last["status"] in ENDED and not last["activity"] and len(listings) > 1:
                yield listings[-2]["day"], last["day"]
            return
        for before, after in pairwise(listings):
            if _has(before, ours, trade.apart) and not _has(after, ours, trade.apart):
                yield before["day"], after["day"]

    def cases(self) -> Iterator[Diagnosis]:
        for item in self._breaks:
            difference, taken = item.differences[0], self._taken[item.id]
            summary = f"Missing for {on_day(_day(item))}: {difference['expected']}. {difference['working']}"
            if taken:
                trades = taken[0].number if len(taken) == 1 else f"{len(taken):,} trades"
                summary += f" The Open Commitment moved on {trades} meanwhile, and the books did not."
            members = {item.id: item.trade} | {one.id: trade.name for trade in taken for one in trade.breaks}
            yield Diagnosis(f"break {item.id}", Cause.MISSING_REPORT, summary, members)


def _day(item: ShownBreak) -> date:
    return date.fromisoformat(item.subject.rpartition("/")[2])


def _has(listing: StoredRecord, ours: StoredRecord, terms: Sequence[str]) -> bool:
    return all(keying_errors.same(term, ours[term], listing[term]) for term in terms)


def silent_sources(trades: Sequence[DisputedTrade], records: TradeRecords) -> Iterator[Diagnosis]:
    """Yield one case for each source whose last books had some of these trades, and that has sent none since."""
    by_books: dict[int, list[tuple[DisputedTrade, StoredRecord]]] = defaultdict(list)
    for trade in trades:
        assert trade.last_booked
        by_books[trade.last_booked["report"]].append((trade, trade.last_booked))
    for books, group in by_books.items():
        source, day = records.source_of(books)
        par = sum(trade.theirs["open_par"] for trade, _ in group if trade.theirs)
        what = group[0][0].number if len(group) == 1 else f"{len(group):,} trades"
        yield Diagnosis(
            f"silent {source}",
            Cause.SOURCE_SILENT,
            f"No books have come from {source} since those of {on_day(day)}, which had {what};"
            f" FICC has {amount(par)} open.",
            {item.id: trade.name for trade, _ in group for item in trade.breaks},
            [line_of(row) for _, row in group],
        )
