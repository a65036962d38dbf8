"""For each trade that the books and FICC do not agree on, what each side has."""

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
    day: date
    number: str = ""  # FICC's, if the trade is known
    breaks: list[ShownBreak] = field(default_factory=list)
    ours: StoredRecord | None = None  # the firm's row, with its lots added up
    theirs: StoredRecord | None = None  # the trade on the Open Commitment
    commitment: int = 0
    unsure: bool = False  # it has several near matches, or is part of a match of several trades

    @property
    def name(self) -> str:
        return self.number or f"ref {self.breaks[0].subject}"

    @property
    def apart(self) -> list[str]:
        """The terms that differ. For a match they are its break's, which knows the account's settings."""
        if matched := [one for one in self.breaks if one.rule == "book_terms"]:
            return [name for name in matched[0].names if name in TERMS]
        return keying_errors.differing(self.ours, self.theirs) if self.ours and self.theirs else []


def disputed_trades_on(day: date, breaks: Sequence[ShownBreak], witnesses: TradeRecords) -> list[DisputedTrade]:
    """`breaks` are those of the books' rules that this day's books showed."""
    if (tie := witnesses.tie_on(day)) is None:
        return [
            DisputedTrade(day, "" if one.rule == "not_at_street" else one.subject, [one], unsure=True) for one in breaks
        ]
    by_rule: dict[str, dict[str, ShownBreak]] = defaultdict(dict)
    for one in breaks:
        by_rule[one.rule][one.subject] = one
    doubts = {number: DisputedTrade(day, number, [one], unsure=True) for number, one in by_rule["book_terms"].items()}
    _fill_matched(doubts, tie)
    trades = {trade["trade_number"]: trade for trade in tie.unmatched_trades.to_dicts()}
    for number, one in by_rule["not_on_books"].items():
        doubt = doubts.setdefault(number, DisputedTrade(day, number))
        doubt.breaks.append(one)
        doubt.theirs, doubt.unsure = trades.get(number), number not in trades or len(doubt.breaks) > 1
    strays = _place_rows(doubts, by_rule["not_at_street"], tie, witnesses)
    for doubt in (*doubts.values(), *strays):
        doubt.commitment = tie.street.id
    return [*doubts.values(), *_join_near(strays, [doubt for doubt in doubts.values() if not doubt.ours], witnesses)]


def _fill_matched(doubts: dict[str, DisputedTrade], tie: TieOut) -> None:
    leads = tie.pairs.filter(pl.col("street_trade_number").is_in(list(doubts)))["lead"]
    for pairs in tie.pairs.filter(pl.col("lead").is_in(leads.implode())).partition_by("lead"):
        rows = pairs.to_dicts()
        if pairs["street_line"].n_unique() == 1 and (doubt := doubts.get(rows[0]["street_trade_number"])):
            doubt.theirs = {name: rows[0][f"street_{name}"] for name in ("trade_number", "line", *TERMS)}
            doubt.ours, doubt.unsure = _added_up(rows), _lots_differ(rows)


def _added_up(lots: list[StoredRecord]) -> StoredRecord:
    return lots[0] | {"open_par": sum(lot["open_par"] for lot in lots)}


def _lots_differ(lots: list[StoredRecord]) -> bool:
    return any(lot[term] != lots[0][term] for lot in lots for term in ("trade_number", *TERMS) if term != "open_par")


def _place_rows(
    doubts: dict[str, DisputedTrade], breaks: dict[str, ShownBreak], tie: TieOut, witnesses: TradeRecords
) -> list[DisputedTrade]:
    """Gives each unmatched row to the trade that it is known to be. The rest are returned."""
    day, lots = tie.books.business_date, defaultdict(list)
    for lot in tie.unmatched_rows.to_dicts():
        lots[lot["name"]].append(lot)
    named = witnesses.trades_named(list(breaks), day)
    witnesses.learn({*doubts, *named.values(), *(lots[name][0]["trade_number"] or "" for name in breaks if lots[name])})
    matched, strays = set(tie.pairs["street_trade_number"]), []
    for name, one in breaks.items():
        row = _added_up(lots[name]) if lots[name] else None
        stated = row["trade_number"] if row else None
        number = stated if stated and witnesses.story(stated, day) else named.get(name, "")
        unsure = row is None or _lots_differ(lots[name])
        # A row whose trade another row has matched is a duplicate or a lot, and nothing here says which.
        if not number or unsure or number in matched:
            strays.append(DisputedTrade(day, "", [one], row, unsure=unsure or number in matched))
            continue
        doubt = doubts.setdefault(number, DisputedTrade(day, number))
        doubt.breaks.append(one)
        assert row
        doubt.ours = _added_up([doubt.ours, row]) if doubt.ours else row
    return strays


def _join_near(
    strays: list[DisputedTrade], lacking: list[DisputedTrade], witnesses: TradeRecords
) -> list[DisputedTrade]:
    """A row goes to a trade only if each is the other's one near match. The rows left are returned."""
    rows = {doubt.ours["name"]: doubt for doubt in strays if doubt.ours and not doubt.unsure}
    trades = {doubt.number: doubt for doubt in lacking if doubt.theirs}
    pairs = keying_errors.near_matches(
        [doubt.ours for doubt in rows.values() if doubt.ours],
        [doubt.theirs for doubt in trades.values() if doubt.theirs],
    )
    if pairs is None:
        for doubt in trades.values():
            doubt.unsure = True
        return strays
    # A row with the very terms of a trade that has just ended is more likely that trade than a slip.
    prices = {row["price"] for row, _ in pairs if row["price"] is not None}
    ended = witnesses.lately_ended(prices, strays[0].day) if prices else []
    pairs = [(row, trade) for row, trade in pairs if all(keying_errors.differing(row, one) for one in ended)]
    times = Counter(key for row, trade in pairs for key in ((row["name"],), trade["trade_number"]))
    joined = set()
    for row, trade in pairs:
        doubt = trades[trade["trade_number"]]
        if times[row["name"],] == times[trade["trade_number"]] == 1:
            doubt.breaks += rows[row["name"]].breaks
            doubt.ours = row
            joined.add(row["name"])
        else:
            doubt.unsure = True
    return [doubt for doubt in strays if not (doubt.ours and doubt.ours["name"] in joined)]
