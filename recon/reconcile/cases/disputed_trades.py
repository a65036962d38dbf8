"""Gathers, for each trade on which the books and FICC disagree, its breaks and what each side has."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from recon.reconcile.cases import keying_errors
from recon.reconcile.cases.diagnosis import ShownBreak, StoredRecord
from recon.reconcile.cases.trade_records import TradeRecords
from recon.rules.books.against_street import TERMS, TieOut


@dataclass
class DisputedTrade:
    """A trade on which one day's books and FICC disagree. Either side may lack the trade altogether."""

    day: date
    number: str = ""  # FICC's trade number, if it is known
    breaks: list[ShownBreak] = field(default_factory=list)
    ours: StoredRecord | None = None  # the firm's row, with its lots added up
    theirs: StoredRecord | None = None  # the trade on the Open Commitment
    commitment: int = 0  # the id of the Open Commitment that the books were checked against
    # True if it is not certain which row is which trade, as with several near matches or a match of several trades.
    unsure: bool = False

    @property
    def name(self) -> str:
        return self.number or f"ref {self.breaks[0].subject}"

    @property
    def apart(self) -> list[str]:
        """The terms that differ. A matched trade takes them from its break, which reflects the account's settings."""
        if matched := [item for item in self.breaks if item.rule == "book_terms"]:
            return [name for name in matched[0].names if name in TERMS]
        return keying_errors.differing(self.ours, self.theirs) if self.ours and self.theirs else []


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
    return [
        *by_number.values(),
        *_join_near_matches(untraced, [disputed for disputed in by_number.values() if not disputed.ours], witnesses),
    ]


def _fill_matched(by_number: dict[str, DisputedTrade], tie_out: TieOut) -> None:
    """Fill in both sides of each matched trade. A match that covers several of FICC's trades stays unsure."""
    leads = tie_out.pairs.filter(pl.col("street_trade_number").is_in(list(by_number)))["lead"]
    for pairs in tie_out.pairs.filter(pl.col("lead").is_in(leads.implode())).partition_by("lead"):
        rows = pairs.to_dicts()
        if pairs["street_line"].n_unique() == 1 and (disputed := by_number.get(rows[0]["street_trade_number"])):
            disputed.theirs = {name: rows[0][f"street_{name}"] for name in ("trade_number", "line", *TERMS)}
            disputed.ours, disputed.unsure = _added_up(rows), _lots_differ(rows)


def _added_up(lots: list[StoredRecord]) -> StoredRecord:
    return lots[0] | {"open_par": sum(lot["open_par"] for lot in lots)}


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
    ended = records.lately_ended(prices, untraced[0].day) if prices else []
    pairs = [(row, trade) for row, trade in pairs if all(keying_errors.differing(row, old) for old in ended)]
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
