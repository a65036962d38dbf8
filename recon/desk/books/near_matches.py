"""Suggests the closest unmatched FICC trades for an unmatched row of the books, and the closest rows for a trade."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from parsers.values import SettlementDate, unscaled
from recon.desk.reports.comparisons import books_check
from recon.models import Break, Report
from recon.reconcile.checks import BooksCheck, inputs_as, rows_gone
from recon.rules.books.against_street import TERMS, TieOut, term_agrees
from recon.rules.core.money import PRICE

_MAX_SUGGESTIONS, _MAX_DIFFERING_TERMS = 5, 2


@dataclass(frozen=True)
class NearMatch:
    reference: str
    trade_number: str
    differences: list[tuple[str, str, str]]  # the term, the firm's value and FICC's


def current_tie_out(books: Report) -> TieOut | None:
    """The tie-out of these books against FICC's trades, or None if they are not being matched to an Open Commitment."""
    if (check := books_check(books)) is None or (inputs := inputs_as(BooksCheck, check)).street is None:
        return None
    return None if rows_gone(check) else inputs.tie_out(check.report, check.policy())


def near_matches(tie: TieOut, item: Break) -> list[NearMatch]:
    """The unmatched rows or trades that differ least from the subject of this break, closest first."""
    rows, trades = tie.rows.join(tie.matches, "line", "anti"), tie.trades.join(tie.matches, "street_line", "anti")
    if item.rule == "not_on_books":
        trades = trades.filter(pl.col("trade_number") == item.subject)
    else:
        rows = rows.filter(pl.col("name") == item.subject).head(1)
    pairs = rows.join(trades, how="cross", suffix="_street")
    differs = {t: ~term_agrees(t, pl.col(t), pl.col(f"{t}_street")).fill_null(True) for t in TERMS}
    pairs = pairs.with_columns(
        **{f"{term}_differs": test for term, test in differs.items()}, apart=pl.sum_horizontal(differs.values())
    )
    return [
        NearMatch(
            pair["name"],
            pair["trade_number_street"],
            [(t, _formatted(t, pair[t]), _formatted(t, pair[f"{t}_street"])) for t in TERMS if pair[f"{t}_differs"]],
        )
        for pair in pairs.filter(pl.col("apart") <= _MAX_DIFFERING_TERMS)
        .sort("apart", "line", "street_line")
        .head(_MAX_SUGGESTIONS)
        .iter_rows(named=True)
    ]


def _formatted(term: str, value: Any) -> str:
    if term == "open_par":
        return f"{unscaled(value, 2):,}"
    if term == "price":
        return f"{unscaled(value, PRICE).normalize():f}"
    return str(SettlementDate(value) if term == "settlement_date" else value)
