"""Applies the matches that people made by hand to one day's rows and trades.

A match covers the rows that its maker saw, and not whatever later comes under the same reference.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

Pair = tuple[str, str]  # a reference in the books, and FICC's trade number
Row = dict[str, Any]
# A row with another of these is another trade. Its other terms may be corrected, and `book_terms` compares them.
_IDENTITY = ("trade_number", "cusip", "side")
NAMED_TERMS = (*_IDENTITY, "price", "settlement_date", "open_par")


@dataclass(frozen=True)
class Group:
    """Rows and trades that are compared as one: the number of rows under each reference, and the trade numbers."""

    rows: Mapping[str, int]
    trades: Sequence[str]

    @property
    def several_to_several(self) -> bool:
        return sum(self.rows.values()) > 1 and len(self.trades) > 1

    def is_within(self, other: "Group") -> bool:
        no_more_rows = all(count <= other.rows.get(name, 0) for name, count in self.rows.items())
        return no_more_rows and set(self.trades) <= set(other.trades)


@dataclass(frozen=True)
class Decisions:
    """The pairs that a person has matched (`together`) or unmatched (`apart`)."""

    together: list[Pair] = field(default_factory=list)
    apart: list[Pair] = field(default_factory=list)
    # The `NAMED_TERMS` of the rows that each match was made on. A match that names none covers its whole reference.
    rows: Mapping[Pair, Sequence[Row]] = field(default_factory=dict)
    # The groups that may join several rows to several trades. None allows any.
    approved: Sequence[Group] | None = None


class HandMatches(NamedTuple):
    lines: list[tuple[int, int, int]]  # the row's line, the trade's line, and the line of its group's first trade
    held_back: list[Group]  # not matched, since in a sum of several and several, differences could cancel out


def hand_matches(books: pl.DataFrame, street: pl.DataFrame, decisions: Decisions) -> HandMatches:
    """`books` are from `open_rows`, and `street` is from `open_trades`."""
    found = HandMatches([], [])
    if not decisions.together:
        return found
    names, numbers = map(list, zip(*decisions.together, strict=True))
    trades = {t["trade_number"]: t for t in street.filter(pl.col("trade_number").is_in(numbers)).iter_rows(named=True)}
    rows_of, trades_of = defaultdict(list), defaultdict(list)
    for row in books.filter(pl.col("name").is_in(names)).iter_rows(named=True):
        rows_of[row["name"]].append(row)
    pairs = [(name, number) for name, number in decisions.together if name in rows_of and number in trades]
    for name, number in pairs:
        trades_of[name].append(trades[number])
    links = [
        ((name, row["line"]), number)
        for name, number in pairs
        for row in _covered(rows_of[name], decisions.rows.get((name, number), ()), trades_of[name])
    ]
    for linked in connected(links):
        rows = Counter(name for name, _ in {row for row, _ in linked})
        group = Group(dict(sorted(rows.items())), sorted({number for _, number in linked}))
        if group.several_to_several and not (
            decisions.approved is None or any(map(group.is_within, decisions.approved))
        ):
            found.held_back.append(group)
        else:
            lead = min(trades[number]["street_line"] for number in group.trades)
            found.lines.extend((line, trades[number]["street_line"], lead) for (_, line), number in linked)
    return found


def connected(links: Iterable[tuple[Any, str]]) -> Iterator[list[tuple[Any, str]]]:
    """Split links between the books and trades into groups, so that links which share either end are in one group."""
    by_end = defaultdict(list)
    for link in links:
        for end in enumerate(link):
            by_end[end].append(link)
    while by_end:
        group, ends = set(), [next(iter(by_end))]
        while ends:
            for link in by_end.pop(ends.pop(), ()):
                group.add(link)
                ends += enumerate(link)
        yield sorted(group)


def _covered(rows: list[Row], named: Sequence[Row], trades: list[Row]) -> list[Row]:
    """Return those of a reference's rows that are the `named` rows, or corrections or lots of them."""
    if not named:
        return rows
    known = [*named, *trades]  # a term that has been corrected to FICC's is still that of the same row

    def having(terms: Sequence[str], among: list[Row]) -> list[Row]:
        return [row for row in among if all(row[t] is None or any(row[t] == one[t] for one in known) for t in terms)]

    rows = having(_IDENTITY, rows)
    if len(rows) > len(named):
        rows = having(("price", "settlement_date"), rows) or rows
    if len(rows) > len(named) and sum(row["open_par"] for row in rows) != sum(t["open_par"] for t in trades):
        return _of_the_same_par(rows, named) or rows
    return rows


def _of_the_same_par(rows: list[Row], named: Sequence[Row]) -> list[Row]:
    """Return a row for each named row, with its par; or none, unless every named row has one."""
    wanted, same = Counter(row["open_par"] for row in named), []
    for row in rows:
        if wanted[row["open_par"]]:
            wanted[row["open_par"]] -= 1
            same.append(row)
    return same if len(same) == len(named) else []
