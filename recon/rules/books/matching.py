"""Matches the rows of the firm's books to FICC's open trades, trying the most reliable method first."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import polars as pl

from recon.rules.books.by_hand import Decisions, hand_matches
from recon.rules.books.terms_index import EXACT_TERMS, Terms, Unmatched
from recon.rules.core.money import PRICE, divide
from recon.rules.trades.values import each_once

BY_HAND, BY_NUMBER, BY_XREF, BY_TERMS, BY_LOTS = "hand", "trade_number", "xref", "terms", "lots"
# Limits on the search for lots that add up to a trade: the lots in one combination, the candidates considered, the
# combinations tried for one trade, and the tries in the whole search.
MAX_LOTS, MAX_CANDIDATES, MAX_TRIES, MAX_TRIES_IN_ALL = 6, 40, 20_000, 2_000_000
# `line` is the row of the books, and `street_line` is FICC's trade. Pairs with the same `lead`, which is the line of
# one of their trades, form one match.
MATCHES = pl.Schema({"line": pl.Int32, "street_line": pl.Int32, "lead": pl.Int32, "method": pl.String})


def open_rows(books: pl.DataFrame) -> pl.DataFrame:
    """The rows of the books that have open par.

    `name` identifies a row: its reference, or else its trade number, or else its CUSIP, side and par.
    """
    stand_in = pl.concat_str("cusip", "side", pl.col("open_par") // 100, separator="/", ignore_nulls=True)
    books = books.filter(pl.col("open_par") > 0).with_columns(name=pl.coalesce("reference", "trade_number"))
    return books.with_columns(pl.col("name").fill_null(stand_in)) if books["name"].has_nulls() else books


def open_trades(trades: pl.DataFrame, price_places: int | None = None) -> pl.DataFrame:
    """FICC's open trades, with prices rounded as the firm's books round them."""
    # The full layout gives a broker no settlement price. If both dealers have the same price, that price is used.
    price = pl.coalesce("settlement_price", pl.when(pl.col("buy_price") == pl.col("sell_price")).then("buy_price"))
    if price_places is not None:
        unit = 10 ** (PRICE - price_places)
        price = (divide(price, unit) * unit).cast(pl.Int64)
    trades = each_once(trades.filter(pl.col("open_par") > 0))
    terms = ("trade_number", "xref", "cusip", "side", "open_par", "settlement_date", "contra")
    return trades.select(*terms, "settlement_month", price=price, street_line="line")


def match(books: pl.DataFrame, street: pl.DataFrame, decisions: Decisions) -> pl.DataFrame:
    """Match `books` (from `open_rows`) to `street` (from `open_trades`), giving a frame with the schema `MATCHES`.

    Each method sees only the rows and trades that the methods before it left unmatched.
    """
    apart = _line_pairs(decisions.apart, books, street)
    found = [pl.DataFrame(schema=MATCHES)]
    methods = (
        (BY_HAND, lambda: _frame(hand_matches(books, street, decisions).lines)),
        (BY_NUMBER, lambda: _by_trade_number(books, street, apart)),
        (BY_XREF, lambda: _by_xref(books, street, apart)),
        (BY_TERMS, lambda: _by_terms(books, street, set(apart.iter_rows()))),
        (BY_LOTS, lambda: _by_lots(books, street, set(apart.iter_rows()))),
    )
    for method, run in methods:
        if books.is_empty() or street.is_empty():
            break
        if (pairs := run()).height:
            found.append(pairs.select("line", "street_line", "lead", method=pl.lit(method)))
            if pairs["line"].n_unique() == books.height:
                break
            books = books.filter(~pl.col("line").is_in(pairs["line"].implode()))
            street = street.filter(~pl.col("street_line").is_in(pairs["street_line"].implode()))
    return pl.concat(found).sort("line", "street_line")


def _line_pairs(named: list[tuple[str, str]], books: pl.DataFrame, street: pl.DataFrame) -> pl.DataFrame:
    """Turn (reference, trade number) pairs into pairs of line numbers."""
    if not named:
        return _frame([]).drop("lead")
    pairs = pl.DataFrame(named, schema=["name", "trade_number"], orient="row")
    return pairs.join(books.select("name", "line"), "name").join(street, "trade_number").select("line", "street_line")


def _frame(rows: list[tuple[int, int, int]]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=dict.fromkeys(("line", "street_line", "lead"), pl.Int32), orient="row")


def _joined_on_key(left: pl.DataFrame, right: pl.DataFrame, apart: pl.DataFrame) -> pl.DataFrame:
    pairs = left.join(right, "key", maintain_order="left").select("line", "street_line", lead="street_line")
    return pairs.join(apart, ["line", "street_line"], "anti") if apart.height else pairs


def _by_trade_number(books: pl.DataFrame, street: pl.DataFrame, apart: pl.DataFrame) -> pl.DataFrame:
    """Match on trade number. Several rows of the books with the same number are lots of that trade."""
    return _joined_on_key(
        books.select("line", key="trade_number"), street.select("street_line", key="trade_number"), apart
    )


def _by_xref(books: pl.DataFrame, street: pl.DataFrame, apart: pl.DataFrame) -> pl.DataFrame:
    """Match the firm's reference to FICC's XREF, ignoring case and leading zeros."""

    def key(column: str) -> pl.Expr:  # a spreadsheet drops a numeric reference's leading zeros
        return pl.col(column).str.to_uppercase().str.strip_chars_start("0")

    total = pl.col("open_par").sum().over("key")
    left = books.with_columns(key=key("reference")).select("line", "key", par=total, rows=pl.len().over("key"))
    right = street.with_columns(key=key("xref")).filter(pl.col("key") != "")
    right = right.select("street_line", "key", street_par=total, trades=pl.len().over("key"))
    # An XREF that several trades share matches only if exactly one row has it, and the trades' par adds up to the
    # row's.
    lone = left.filter(pl.col("rows") == 1).select("key", "par")
    summing = (
        right.filter(pl.col("trades") > 1).join(lone, "key").filter(pl.col("par") == pl.col("street_par")).drop("par")
    )
    pairs = _joined_on_key(left, pl.concat([right.filter(pl.col("trades") == 1), summing]), apart)
    return pairs.with_columns(lead=pl.col("lead").min().over("line"))


def _groups(books: pl.DataFrame, street: pl.DataFrame, *keys: str) -> Iterator[tuple[list[Terms], list[Terms]]]:
    """Split both sides into groups of possible matches, which share `keys` and every exact term that is never blank."""
    never_blank = [t for t in EXACT_TERMS if not (books[t].has_nulls() or street[t].has_nulls())]
    groups: dict[tuple[Any, ...], tuple[list[Terms], list[Terms]]] = defaultdict(lambda: ([], []))
    for side, frame in enumerate((books.sort("name", "line"), street.sort("trade_number"))):
        for row in frame.iter_rows(named=True):
            groups[tuple(row[key] for key in (*keys, *never_blank))][side].append(row)
    return (group for group in groups.values() if all(group))


def _by_terms(books: pl.DataFrame, street: pl.DataFrame, apart: set[tuple[int, int]]) -> pl.DataFrame:
    """Match one row to one trade where the par is equal and the other terms agree."""
    pairs = []
    for rows, trades in _groups(books, street, "cusip", "open_par"):
        free = Unmatched(rows)
        # A trade with a settlement day fits fewer rows than a trade with only a month, so it is matched first.
        for trade in sorted(trades, key=lambda trade: (trade["settlement_date"] or 0) % 100 == 0):
            line = trade["street_line"]
            if row := next((row for row in free.of_equal_par(trade) if (row["line"], line) not in apart), None):
                pairs.append((row["line"], line, line))
                free.remove(row)
    return _frame(pairs)


def _by_lots(books: pl.DataFrame, street: pl.DataFrame, apart: set[tuple[int, int]]) -> pl.DataFrame:
    """Match several rows whose par adds up to one trade, and then several trades whose par adds up to one row."""
    pairs, search = [], _LotSearch()
    for rows, trades in _groups(books, street, "cusip"):
        free_rows, free_trades = Unmatched(rows), Unmatched(trades)
        for trade in trades:
            line = trade["street_line"]
            smaller = (row for row in free_rows.of_less_par(trade) if (row["line"], line) not in apart)
            if lots := search.summing_to(trade, smaller):
                pairs += [(lot["line"], line, line) for lot in lots]
                free_rows.remove(*lots)
                free_trades.remove(trade)
        for row in free_rows:
            smaller = (part for part in free_trades.of_less_par(row) if (row["line"], part["street_line"]) not in apart)
            if lots := search.summing_to(row, smaller):
                pairs += [(row["line"], lot["street_line"], lots[0]["street_line"]) for lot in lots]
                free_trades.remove(*lots)
    return _frame(pairs)


class _LotSearch:
    """Searches for lots that add up to a given par. All its searches share one budget of tries, to bound the time."""

    def __init__(self) -> None:
        self.tries_left = MAX_TRIES_IN_ALL

    def summing_to(self, whole: Terms, smaller: Iterator[Terms]) -> list[Terms]:
        if self.tries_left <= 0:
            return []
        par, lots = whole["open_par"], list(smaller)
        self.tries_left -= len(lots) + 1
        total = sum(lot["open_par"] for lot in lots)
        if total <= par:
            return lots if total == par else []
        choices = (c for size in range(2, MAX_LOTS + 1) for c in combinations(lots[:MAX_CANDIDATES], size))
        for choice in islice(choices, MAX_TRIES):
            self.tries_left -= 1
            if sum(lot["open_par"] for lot in choice) == par:
                return list(choice)
        return []
