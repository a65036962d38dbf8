"""Gathers, for each trade on which the books and FICC disagree, its breaks and what each side has."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import polars as pl

from parsers.values import unscaled
from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import ShownBreak, StoredRecord
from recon.reconcile.cases.in_doubt import price_gap
from recon.reconcile.cases.subjects import trade_key
from recon.reconcile.cases.trade_records import RECENT, TradeRecords
from recon.rules.books.against_street import TERMS, TieOut
from recon.rules.core.money import PRICE

_MANY = 10


@dataclass
class DisputedTrade:
    """A trade on which one day's books and FICC disagree. Either side may lack the trade altogether."""

    day: date
    number: str = ""  # FICC's trade number, if it is known
    breaks: list[ShownBreak] = field(default_factory=list)
    ours: StoredRecord | None = None  # the firm's row, with its lots added up; `lots` has each reference's par
    theirs: StoredRecord | None = None  # the trade on the Open Commitment
    commitment: int = 0  # the id of the Open Commitment that the books were checked against
    # True if it is not certain which row is which trade, as with several near matches or a match of several trades.
    unsure: bool = False
    # For a trade that the books lack: the row that had it in a silent source's last books, and the names of the sources
    # that sent nothing for the day.
    last_booked: StoredRecord | None = None
    silent: Sequence[str] = ()

    @property
    def name(self) -> str:
        return trade_key(self.number) or f"ref {self.breaks[0].subject}"

    @cached_property
    def apart(self) -> list[str]:
        """The terms that differ. A matched trade takes them from its break, which reflects the account's settings."""
        if matched := [item for item in self.breaks if item.rule == "book_terms"]:
            return [name for name in matched[0].names if name in TERMS]
        return keying_errors.differing(self.ours, self.theirs) if self.ours and self.theirs else []

    @cached_property
    def differs_in(self) -> set[str]:
        """Like `apart`, but a trade that one side lacks differs in its par."""
        return set(self.apart) if self.ours and self.theirs else {"open_par"}

    @property
    def in_doubt(self) -> tuple[int | None, int | None] | None:
        """The par and cash in doubt, if a row and a trade that did not match are known to be the same."""
        if self.unsure or not (self.ours and self.theirs) or self.breaks[0].rule == "book_terms" or not self.apart:
            return None
        return only_what_differs(self.ours, self.theirs, self.apart)


def only_what_differs(ours: StoredRecord, theirs: StoredRecord, terms: Sequence[str]) -> tuple[int | None, int | None]:
    """Return the cents of par and of cash that these terms put in doubt, as they would on a matched trade."""
    pars = [
        abs(ours["open_par"] - theirs["open_par"]) if t == "open_par" else ours["open_par"]
        for t in terms
        if t != "price"
    ]
    gap = unscaled(ours["price"] - theirs["price"], PRICE) if "price" in terms else None
    return max(pars, default=None), price_gap(ours["open_par"], gap)


def disputed_trades_on(day: date, breaks: Sequence[ShownBreak], witnesses: TradeRecords) -> list[DisputedTrade]:
    """Group by trade the breaks that one day's books showed against the Open Commitment."""
    if (tie_out := witnesses.tie_on(day)) is None:
        return [
            DisputedTrade(day, "" if item.rule == "not_at_street" else item.subject, [item], unsure=True)
            for item in breaks
        ]
    by_rule: dict[str, dict[str, ShownBreak]] = defaultdict(dict)
    for item in breaks:
        by_rule[item.rule][item.subject] = item
    by_number = {
        number: DisputedTrade(day, number, [item], unsure=True) for number, item in by_rule["book_terms"].items()
    }
    _fill_matched(by_number, tie_out)
    trades = {trade["trade_number"]: trade for trade in tie_out.unmatched_trades.to_dicts()}
    for number, item in by_rule["not_on_books"].items():
        disputed = by_number.setdefault(number, DisputedTrade(day, number))
        disputed.breaks.append(item)
        disputed.theirs, disputed.unsure = trades.get(number), number not in trades or len(disputed.breaks) > 1
    untraced = _trace_rows(by_number, by_rule["not_at_street"], tie_out, witnesses)
    for disputed in (*by_number.values(), *untraced):
        disputed.commitment = tie_out.street.id
    not_on_books = [disputed for disputed in by_number.values() if disputed.theirs and not disputed.ours]
    _note_silent_sources(not_on_books, tie_out, witnesses)
    not_on_books = [disputed for disputed in not_on_books if not disputed.last_booked]
    untraced = _join_near_matches(untraced, not_on_books, witnesses)
    _doubt_trades_near_lots(untraced, not_on_books)
    # If most rows match nothing and cannot be traced, any of them may be a trade that the books seem to lack.
    if sum(disputed.breaks[0].widespread for disputed in untraced) >= _MANY:
        for disputed in not_on_books:
            disputed.unsure |= not disputed.ours
    return [*by_number.values(), *untraced]


def _doubt_trades_near_lots(untraced: list[DisputedTrade], not_on_books: list[DisputedTrade]) -> None:
    """Rows that differ only in par may be the lots of one trade, keyed wrongly, so the books may not lack it."""
    alike = defaultdict(list)
    for row in (disputed.ours for disputed in untraced if disputed.ours):
        alike[tuple(row[term] for term in TERMS if term != "open_par")].append(row)
    lacking = {disputed.number: disputed for disputed in not_on_books if not disputed.ours}
    trades = [disputed.theirs for disputed in lacking.values() if disputed.theirs]
    for _, trade in keying_errors.near_matches([_added_up(lots) for lots in alike.values() if lots[1:]], trades) or ():
        lacking[trade["trade_number"]].unsure = True


def _note_silent_sources(not_on_books: list[DisputedTrade], tie_out: TieOut, records: TradeRecords) -> None:
    """A source counts as silent while it is recent, or while a trade in its last books is still open."""
    if not (not_on_books and (tie_out.awaited or tie_out.lapsed)):
        return
    rows = {row["street_line"]: row | {"line": row["file_line"]} for row in tie_out.absent_matches.to_dicts()}
    holding, since = {row["report"] for row in rows.values()}, tie_out.books.business_date - RECENT
    absent = (*tie_out.awaited, *tie_out.lapsed)
    names = [records.source_of(one.id)[0] for one in absent if one.id in holding or one.business_date >= since]
    for disputed in not_on_books:
        assert disputed.theirs
        disputed.last_booked, disputed.silent = rows.get(disputed.theirs["street_line"]), names


def _fill_matched(by_number: dict[str, DisputedTrade], tie_out: TieOut) -> None:
    """Fill in both sides of each matched trade. A match that covers several of FICC's trades stays unsure."""
    leads = tie_out.pairs.filter(pl.col("street_trade_number").is_in(list(by_number)))["lead"]
    matches = defaultdict(list)
    for row in tie_out.pairs.filter(pl.col("lead").is_in(leads.implode())).to_dicts():
        matches[row["lead"]].append(row)
    for rows in matches.values():
        one_trade = all(row["street_line"] == rows[0]["street_line"] for row in rows)
        if one_trade and (disputed := by_number.get(rows[0]["street_trade_number"])):
            disputed.theirs = {name: rows[0][f"street_{name}"] for name in ("trade_number", "line", *TERMS)}
            disputed.ours, disputed.unsure = _added_up(rows), _lots_differ(rows)


def _added_up(lots: list[StoredRecord]) -> StoredRecord:
    pars = Counter[str]()
    for lot in lots:
        pars.update(lot.get("lots") or {lot["name"]: lot["open_par"]})
    return lots[0] | {"open_par": pars.total(), "lots": pars}


def _lots_differ(lots: list[StoredRecord]) -> bool:
    return any(lot[term] != lots[0][term] for lot in lots for term in ("trade_number", *TERMS) if term != "open_par")


def _trace_rows(
    by_number: dict[str, DisputedTrade], breaks: dict[str, ShownBreak], tie_out: TieOut, records: TradeRecords
) -> list[DisputedTrade]:
    """Attach each unmatched row of the books to its trade, found by trade number, XREF or an earlier match.

    Returns a `DisputedTrade` with no number for each row that could not be traced.
    """
    day, lots = tie_out.books.business_date, defaultdict(list)
    for lot in tie_out.unmatched_rows.to_dicts():
        lots[lot["name"]].append(lot)
    named = records.trades_named(list(breaks), day)
    records.learn(
        {*by_number, *named.values(), *(lots[name][0]["trade_number"] or "" for name in breaks if lots[name])}
    )
    matched, untraced = set(tie_out.pairs["street_trade_number"]), []
    for name, item in breaks.items():
        row = _added_up(lots[name]) if lots[name] else None
        stated = row["trade_number"] if row else None
        number = stated if stated and records.story(stated, day) else named.get(name, "")
        unsure = row is None or _lots_differ(lots[name])
        # If another row has matched this row's trade, this row may be a duplicate or a lot, and nothing says which.
        if not number or unsure or number in matched:
            untraced.append(DisputedTrade(day, "", [item], row, unsure=unsure or number in matched))
            continue
        disputed = by_number.setdefault(number, DisputedTrade(day, number))
        disputed.breaks.append(item)
        assert row
        disputed.unsure |= bool(disputed.ours and _lots_differ([disputed.ours, row]))
        disputed.ours = _added_up([disputed.ours, row]) if disputed.ours else row
    return untraced


def _join_near_matches(
    untraced: list[DisputedTrade], not_on_books: list[DisputedTrade], records: TradeRecords
) -> list[DisputedTrade]:
    """Join an untraced row to a trade that the books lack, if each is the other's only near match.

    Returns the rows that are still untraced.
    """
    rows = {disputed.ours["name"]: disputed for disputed in untraced if disputed.ours and not disputed.unsure}
    trades = {disputed.number: disputed for disputed in not_on_books if disputed.theirs}
    pairs = keying_errors.near_matches(
        [disputed.ours for disputed in rows.values() if disputed.ours],
        [disputed.theirs for disputed in trades.values() if disputed.theirs],
    )
    if pairs is None:
        for disputed in trades.values():
            disputed.unsure = True
        return untraced
    # A row with exactly the terms of a trade that has just ended is more likely that trade than a keying error.
    prices = {row["price"] for row, _ in pairs if row["price"] is not None}
    ended = defaultdict(list)
    for old in records.lately_ended(prices, untraced[0].day) if prices else ():
        ended[old["cusip"]].append(old)
    pairs = [pair for pair in pairs if all(keying_errors.differing(pair[0], old) for old in ended[pair[0]["cusip"]])]
    times = Counter(key for row, trade in pairs for key in ((row["name"],), trade["trade_number"]))
    joined = set()
    for row, trade in pairs:
        disputed = trades[trade["trade_number"]]
        if times[row["name"],] == times[trade["trade_number"]] == 1:
            disputed.breaks += rows[row["name"]].breaks
            disputed.ours = row
            joined.add(row["name"])
        else:
            disputed.unsure = True
    return [disputed for disputed in untraced if not (disputed.ours and disputed.ours["name"] in joined)]
