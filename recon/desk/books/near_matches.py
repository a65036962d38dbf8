"""For a row left unmatched, the rows on the other side that come closest."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from parsers.values import SettlementDate, unscaled
from recon.desk.reports.comparisons import books_check
from recon.models import Break, Report
from recon.reconcile.checks import BooksCheck, inputs_as
from recon.rules.books.against_street import TERMS, TieOut, term_agrees
from recon.rules.core.money import PRICE

_MOST, _MOST_DIFFERENT = 5, 2


@dataclass(frozen=True)
class NearMatch:
    reference: str
    trade_number: str
    differences: list[tuple[str, str, str]]  # the term, the firm's value and FICC's


def live_tie(books: Report) -> TieOut | None:
    if (check := books_check(books)) is None or (inputs := inputs_as(BooksCheck, check)).street is None:
        return None
    return inputs.tie_out(check.report, check.policy())


def near_matches(tie: TieOut, item: Break) -> list[NearMatch]:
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
            [(t, _shown(t, pair[t]), _shown(t, pair[f"{t}_street"])) for t in TERMS if pair[f"{t}_differs"]],
        )
        for pair in pairs.filter(pl.col("apart") <= _MOST_DIFFERENT)
        .sort("apart", "line", "street_line")
        .head(_MOST)
        .iter_rows(named=True)
    ]


def _shown(term: str, value: Any) -> str:
    if term == "open_par":
        return f"{unscaled(value, 2):,}"
    if term == "price":
        return f"{unscaled(value, PRICE).normalize():f}"
    return str(SettlementDate(value) if term == "settlement_date" else value)
