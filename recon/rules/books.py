"""The firm's books against the street."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from recon.rules.catalog import Policy
from recon.rules.matching import Decisions, match, open_rows, open_trades
from recon.rules.money import PRICE, date_text, text, wide
from recon.rules.roll_forward import price_stake
from recon.rules.verdict import ACTUAL, EXPECTED, Comparison, Sheet, compare, words

TERMS = ("cusip", "side", "open_par", "price", "settlement_date", "contra")


@dataclass
class Tie:
    books: Sheet
    street: Sheet
    policy: Policy
    decisions: Decisions = field(default_factory=Decisions)

    @cached_property
    def rows(self) -> pl.DataFrame:
        return open_rows(self.books["book_rows"])

    @cached_property
    def trades(self) -> pl.DataFrame:
        return open_trades(self.street["trades"], self.policy.book_price_places)

    @cached_property
    def matches(self) -> pl.DataFrame:
        return match(self.rows, self.trades, self.decisions)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Each matched row beside its trade, whose terms start with `street_`."""
        # Both sides are in line order, so a search finds each row sooner than a join would.
        ours = self.rows.drop("line")[self.rows["line"].search_sorted(self.matches["line"])]
        theirs = self.trades[self.trades["street_line"].search_sorted(self.matches["street_line"])]
        return self.matches.hstack(ours).hstack(theirs.select(pl.col("trade_number", *TERMS).name.prefix("street_")))


def not_on_books(tie: Tie) -> list[Comparison]:
    return [
        compare(
            "open_par",
            tie.trades,
            subject="trade_number",
            expected=pl.col("open_par"),
            actual=wide(0),
            agrees=pl.col("street_line").is_in(tie.matches["street_line"].implode()),
            working=words(
                "FICC has {} of {} open, and no row of the firm's file matches it.", text("open_par"), "cusip"
            ),
            lines=((tie.street.id, "street_line"),),
        )
    ]


def not_at_street(tie: Tie) -> list[Comparison]:
    return [
        compare(
            "open_par",
            tie.rows,
            subject="name",
            expected=wide(0),
            actual=pl.col("open_par"),
            agrees=pl.col("line").is_in(tie.matches["line"].implode()),
            working=words("The firm has {} of {} open, and no trade at FICC matches it.", text("open_par"), "cusip"),
        )
    ]


def term_agrees(term: str, ours: pl.Expr, theirs: pl.Expr) -> pl.Expr:
    """FICC's day 00 agrees with any day of its month."""
    if term == "settlement_date":
        return (ours == theirs) | ((theirs % 100 == 0) & (ours // 100 == theirs // 100))
    return ours == theirs


def book_terms(tie: Tie) -> list[Comparison]:
    """FICC's figure is the expected one, since it is the binding one."""
    pairs, lines = tie.pairs, ((0, "line"), (tie.street.id, "street_line"))
    said = words("FICC's trade {} against the firm's {}.", "street_trade_number", "name")
    comparisons = [_par(tie)]
    for term in TERMS:
        ours, theirs = pl.col(term), pl.col(f"street_{term}")
        if term == "open_par" or tie.rows[term].null_count() == tie.rows.height:
            continue
        comparisons.append(
            compare(
                term,
                pairs.drop_nulls(f"street_{term}"),  # a broker's trade has no side or contra
                subject="street_trade_number",
                expected=theirs,
                actual=ours,
                places=PRICE if term == "price" else None,
                agrees=term_agrees(term, ours, theirs),
                skip={f"the firm's row has no {term.replace('_', ' ')}": ACTUAL.is_null()},
                stake=price_stake("open_par") if term == "price" else pl.col("open_par"),
                spell=date_text if term == "settlement_date" else None,
                working=said,
                lines=lines,
            )
        )
    return comparisons


def _par(tie: Tie) -> Comparison:
    """A match may have several rows on either side, so par is compared in sum."""
    pairs = tie.pairs.select("lead", "line", "street_line", "open_par", "street_open_par", "street_trade_number")
    sums = pairs.with_columns(lots=pl.lit(1, pl.UInt32), trades=pl.lit(1, pl.UInt32))
    if pairs["lead"].n_unique() < pairs.height:
        ours, theirs = pl.col("line").is_first_distinct(), pl.col("street_line").is_first_distinct()
        sums = (
            pairs.sort("street_line", "line")  # which puts each match's lead first
            .with_columns(lots=ours, trades=theirs)
            .with_columns(pl.col("open_par") * ours, pl.col("street_open_par") * theirs)
            .group_by("lead", maintain_order=True)
            .agg(
                pl.col("line", "street_trade_number").first(),
                pl.col("open_par", "street_open_par", "lots", "trades").sum(),
            )
        )
    return compare(
        "open_par",
        sums,
        subject="street_trade_number",
        expected=pl.col("street_open_par"),
        actual=pl.col("open_par"),
        within=tie.policy.cents("book_terms"),
        working=words(
            "FICC has {} open (trades: {}); the firm has {} (rows: {}).",
            text(EXPECTED),
            "trades",
            text(ACTUAL),
            "lots",
        ),
        lines=((0, "line"), (tie.street.id, "lead")),
    )


RULES = (not_on_books, not_at_street, book_terms)
