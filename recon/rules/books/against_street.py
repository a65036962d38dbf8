"""Rules that compare the firm's books with the street, which is FICC's Open Commitment.

A "row" here is a row of the books, and a "trade" is a trade at FICC.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from recon.rules.books.by_hand import Decisions, Group, hand_matches
from recon.rules.books.matching import BY_LOTS, BY_TERMS, match, open_rows, open_trades
from recon.rules.books.sources import combined_rows
from recon.rules.core.contras import is_ficc, party
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import CENTS, PRICE, date_text, text, wide
from recon.rules.core.rule import EXACT, Rule
from recon.rules.core.verdict import (
    ACTUAL,
    EXPECTED,
    Comparison,
    OptionalField,
    compare,
    not_checked,
    total_stake,
    words,
)
from recon.rules.trades.roll_forward import price_stake

TERMS = ("cusip", "side", "open_par", "price", "settlement_date", "contra")
FICC = "FTBA"  # FICC's usual code as the contra of a trade that it has taken over by novation
_BOOKS_MISSING = "the books of a source that last had it are not in"
NO_ORIGINAL = "no report held names the trade's contra before novation"
_SETTLEMENT_DAY = OptionalField(
    "settlement_day",
    "the firm's row has a month and no day",
    lacking=(ACTUAL % 100 == 0) & (EXPECTED % 100 > 0),
    needed=ACTUAL // 100 == EXPECTED // 100,
    part_of_rule=True,
)
_ROW, _CONTRA = ("report", "file_line"), pl.col("contra")
_OPTIONAL_TERMS = ("side", "price", "settlement_date", "contra")


@dataclass
class TieOut:
    """One day's books matched to FICC's open trades: which row is which trade, and what is unmatched on each side."""

    books: Sheet
    street: Sheet  # the desk's word for the other side, here FICC's Open Commitment
    policy: Policy
    decisions: Decisions = field(default_factory=Decisions)
    more_books: Sequence[Sheet] = ()  # the same day's books from other sources
    # The latest books of each source that has sent none for this day. They are `awaited` if they are for the day
    # before, and `lapsed` if they are older.
    awaited: Sequence[Sheet] = ()
    lapsed: Sequence[Sheet] = ()
    # Each trade's contra before novation, by trade number.
    original_contras: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The open rows of the day's books from all sources, with each contra translated to FICC's code."""
        return self._open_rows([self.books, *self.more_books])

    def _open_rows(self, sheets: Sequence[Sheet]) -> pl.DataFrame:
        rows = open_rows(combined_rows(sheets))
        return rows.with_columns(pl.col("contra").replace(self.policy.contras)) if self.policy.contras else rows

    @cached_property
    def trades(self) -> pl.DataFrame:
        return open_trades(self.street["trades"], self.policy.book_price_places)

    @cached_property
    def matches(self) -> pl.DataFrame:
        return self._match(self.rows, self.trades)

    @cached_property
    def held_back(self) -> list[Group]:
        """The matches by hand that do not apply, because they have come to join several rows to several trades."""
        return hand_matches(self.rows, self.trades, self.decisions).held_back

    def _match(self, rows: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
        # The books may still name the dealer, so FICC as the contra is no help in matching.
        if self.policy.keep_original_contra:
            trades = trades.with_columns(pl.when(~is_ficc(_CONTRA)).then(_CONTRA))
        return match(rows.with_columns(party(_CONTRA)), trades.with_columns(party(_CONTRA)), self.decisions)

    @cached_property
    def absent_rows(self) -> pl.DataFrame:
        """The open rows in the latest books of each source that sent nothing for this day."""
        return self._open_rows([*self.awaited, *self.lapsed]) if self.awaited or self.lapsed else self.rows.clear()

    @cached_property
    def absent_matches(self) -> pl.DataFrame:
        """The unmatched trades that match one of `absent_rows`, with that row's place and whether it is awaited."""
        found = self._match(self.absent_rows, self.unmatched_trades).join(
            self.absent_rows.select("line", *_ROW), "line"
        )
        awaited = pl.col("report").is_in([sheet.id for sheet in self.awaited])
        return found.select("street_line", *_ROW, awaited=awaited)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Each matched row joined to its trade. The trade's columns have the prefix `street_`."""
        # Both sides are sorted by line, so a binary search is faster than a join.
        ours = self.rows.drop("line")[self.rows["line"].search_sorted(self.matches["line"])]
        theirs = self.trades[self.trades["street_line"].search_sorted(self.matches["street_line"])]
        return self.matches.hstack(ours).hstack(theirs.select(pl.col("trade_number", *TERMS).name.prefix("street_")))

    @property
    def stored_matches(self) -> pl.DataFrame:
        """The matches in the form that is stored, where `line` is the row's line in its own file."""
        return self.pairs.select("street_line", "lead", "method", line="file_line", books_id="report")

    @cached_property
    def unmatched_rows(self) -> pl.DataFrame:
        return self.rows.filter(~pl.col("line").is_in(self.matches["line"].implode()))

    @cached_property
    def unmatched_trades(self) -> pl.DataFrame:
        return self.trades.filter(~pl.col("street_line").is_in(self.matches["street_line"].implode()))


def _optional_terms(tie: TieOut, line: str, others: pl.DataFrame) -> tuple[OptionalField, ...]:
    """Declare the terms that either side may leave blank as optional fields.

    A row and a trade may fail to match because one term differs. If they match on a later day only because that term is
    blank, the break must not close. `others` are the unmatched rows or trades of the other side, any of which may be
    the intended match.
    """
    on_terms = tie.pairs.filter(pl.col("method").is_in([BY_TERMS, BY_LOTS]))
    aids = []
    for term in _OPTIONAL_TERMS:
        matched_without_term = on_terms.filter(pl.col(term).is_null() | pl.col(f"street_{term}").is_null())[line]
        in_books = tie.unmatched_rows[term].null_count() < tie.unmatched_rows.height
        candidate_cusips = others.drop_nulls(term)["cusip"] if in_books else others["cusip"].clear()
        aids.append(
            OptionalField(
                term,
                f"it was matched on terms, without a {_term_label(term)} to compare",
                lacking=pl.col(line).is_in(matched_without_term.implode()),
                needed=pl.col(term).is_not_null() & pl.col("cusip").is_in(candidate_cusips.implode()),
            )
        )
    return tuple(aids)


def _term_label(term: str) -> str:
    return term.replace("_", " ")


@Rule(
    "not_on_books",
    "Not on books",
    "Each trade open at FICC is in the firm's file.",
    basis="by definition",
    standing=True,
    sides=("FICC", "Books"),
)
def not_on_books(tie: TieOut) -> list[Comparison]:
    """Each trade open at FICC must match a row. A trade is not checked while the source that last had it is awaited."""
    return [
        compare(
            "open_par",
            tie.trades,
            subject="trade_number",
            expected=pl.col("open_par"),
            actual=wide(0),
            agrees=pl.col("street_line").is_in(tie.matches["street_line"].implode()),
            skip={
                _BOOKS_MISSING: pl.col("street_line").is_in(
                    tie.absent_matches.filter("awaited")["street_line"].implode()
                )
            },
            working=words(
                "FICC has {} of {} open, and no row of the firm's file matches it.", text("open_par"), "cusip"
            ),
            lines=((tie.street.id, "street_line"),),
            aids=_optional_terms(tie, "street_line", tie.unmatched_rows),
        )
    ]


@Rule(
    "not_at_street",
    "Not at street",
    "Each trade in the firm's file is open at FICC.",
    basis="by definition",
    standing=True,
    sides=("FICC", "Books"),
)
def not_at_street(tie: TieOut) -> list[Comparison]:
    """Each open row must match a trade at FICC. The rows of a source that sent nothing for the day are not checked."""
    absent = tie.absent_rows.join(tie.rows, "name", "anti")["name"]
    return [
        *(not_checked(absent, _BOOKS_MISSING) if len(absent) else ()),
        compare(
            "open_par",
            tie.rows,
            subject="name",
            expected=wide(0),
            actual=pl.col("open_par"),
            agrees=pl.col("line").is_in(tie.matches["line"].implode()),
            working=words("The firm has {} of {} open, and no trade at FICC matches it.", text("open_par"), "cusip"),
            stake=total_stake(pl.col("open_par")),
            lines=(_ROW,),
            aids=_optional_terms(tie, "line", tie.unmatched_trades),
        ),
    ]


def term_agrees(term: str, ours: pl.Expr, theirs: pl.Expr) -> pl.Expr:
    """Whether a term is the same on both sides. A settlement month with no day agrees with any day of that month."""
    if term == "settlement_date":
        return (ours == theirs) | (((theirs % 100 == 0) | (ours % 100 == 0)) & (ours // 100 == theirs // 100))
    return party(ours) == party(theirs) if term == "contra" else ours == theirs


@Rule(
    "book_terms",
    "Book terms",
    "The firm and FICC agree on a matched trade's terms.",
    basis="by definition",
    tolerance=EXACT,
    standing=True,
    sides=("FICC", "Books"),
)
def book_terms(tie: TieOut) -> list[Comparison]:
    """A matched row must have the same terms as its trade. FICC's value is the expected one, because it is binding."""
    pairs, lines = tie.pairs, (_ROW, (tie.street.id, "street_line"))
    working = words("FICC's trade {} against the firm's {}.", "street_trade_number", "name")
    comparisons = [*_compare_par(tie), *_in_absent_books(tie), *_possibly_on_books(tie)]
    # If one row matches several trades, the amount at stake for each trade is that trade's own par.
    if pairs["line"].n_unique() < pairs.height:
        pairs = pairs.with_columns(
            open_par=pl.when(pl.len().over("line") > 1).then("street_open_par").otherwise("open_par")
        )
    if tie.policy.keep_original_contra:
        pairs = _with_original_contras(tie, pairs)
    for term in TERMS:
        ours, theirs = pl.col(term), pl.col(f"street_{term}")
        if term == "open_par":
            continue
        holder = "file" if tie.rows[term].null_count() == tie.rows.height else "row"
        comparisons.append(
            compare(
                term,
                pairs.drop_nulls("street_side") if term in ("side", "contra") else pairs,  # a broker has neither
                subject="street_trade_number",
                expected=theirs,
                actual=ours,
                places=PRICE if term == "price" else None,
                agrees=term_agrees(term, ours, theirs),
                skip={
                    f"the firm's {holder} has no {_term_label(term)}": ACTUAL.is_null(),
                    NO_ORIGINAL
                    if term == "contra"
                    else f"FICC's report gives the trade no {_term_label(term)}": EXPECTED.is_null(),
                },
                stake=total_stake(price_stake("open_par") if term == "price" else pl.col("open_par")),
                spell=date_text if term == "settlement_date" else None,
                working=working,
                lines=lines,
                aids=(_SETTLEMENT_DAY,) if term == "settlement_date" else (),
            )
        )
    return comparisons


def _with_original_contras(tie: TieOut, pairs: pl.DataFrame) -> pl.DataFrame:
    """Where FICC has become the contra but the books still name a dealer, expect the dealer from before novation."""
    books_name_dealer = is_ficc(pl.col("street_contra")) & ~is_ficc(_CONTRA)
    original = pl.col("street_trade_number").replace_strict(
        dict(tie.original_contras), default=None, return_dtype=pl.String
    )
    return pairs.with_columns(street_contra=pl.when(books_name_dealer).then(original).otherwise("street_contra"))


def _possibly_on_books(tie: TieOut) -> list[Comparison]:
    """Mark an unmatched trade as not checked if its CUSIP has an unmatched row with no trade number.

    That row could be the trade. Any other unmatched trade has left the books, as has a trade that a person has
    unmatched.
    """
    unnumbered = tie.unmatched_rows.filter(pl.col("trade_number").is_null())["cusip"]
    unmatched_by_hand = [number for _, number in tie.decisions.apart]
    trades = tie.unmatched_trades.filter(
        pl.col("cusip").is_in(unnumbered.implode()), ~pl.col("trade_number").is_in(unmatched_by_hand)
    )
    return not_checked(trades["trade_number"], "no row of the firm's file matches the trade") if trades.height else []


def _in_absent_books(tie: TieOut) -> list[Comparison]:
    """Mark an unmatched trade as not checked if it was last in the books of a source that sent nothing for the day."""
    trades = tie.unmatched_trades.join(tie.absent_matches, "street_line", "semi")
    return not_checked(trades["trade_number"], _BOOKS_MISSING) if trades.height else []


def _compare_par(tie: TieOut) -> list[Comparison]:
    """Compare the total open par on each side of a match, since a match may join several rows or several trades."""
    pairs = tie.pairs.select("lead", "line", *_ROW, "street_line", "open_par", "street_open_par", "street_trade_number")
    sums = pairs.with_columns(lots=pl.lit(1, pl.UInt32), trades=pl.lit(1, pl.UInt32))
    if pairs["lead"].n_unique() < pairs.height:
        ours, theirs = pl.col("line").is_first_distinct(), pl.col("street_line").is_first_distinct()
        sums = (
            pairs.sort("street_line", "line")  # this puts each match's lead trade first
            .with_columns(lots=ours, trades=theirs)
            .with_columns(pl.col("open_par") * ours, pl.col("street_open_par") * theirs)
            .group_by("lead", maintain_order=True)
            .agg(
                pl.col("line", *_ROW, "street_trade_number").first(),
                pl.col("open_par", "street_open_par", "lots", "trades").sum(),
            )
        )
    in_sum = compare(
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
        lines=(_ROW, (tie.street.id, "lead")),
    )
    # If the totals differ, the break goes on the match's first trade and its other trades are not checked. If the
    # totals agree, the other trades pass too.
    if (pairs["street_line"] == pairs["lead"]).all():
        return [in_sum]
    others = pairs.join(sums, "street_trade_number", "anti", maintain_order="left")
    others = others.join(in_sum.rows.select("lead", sum_agrees="agrees"), "lead", maintain_order="left")
    return [
        in_sum,
        compare(
            "open_par",
            others,
            subject="street_trade_number",
            expected=pl.col("street_open_par"),
            actual=pl.col("street_open_par"),
            skip={"its par is part of a sum that differs": ~pl.col("sum_agrees")},
            working="",
        ),
    ]


@Rule(
    "books_total",
    "Books total",
    "A total or count that the firm's file states is that of its rows.",
    basis="by definition",
)
def books_total(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A stated total or count must equal that of the file's rows. A difference means that rows were lost or misread."""
    totals = sheet["book_totals"]
    return [
        compare(
            name,
            totals.filter(pl.col("figure") == figure),
            subject=pl.lit(""),
            expected=pl.col("found"),
            actual=pl.col("stated"),
            places=places,
            agrees=pl.col("agrees"),
            working=words(
                "The row “{}” on line {} states it, and the trades come to {}.", "label", "line", text(EXPECTED, places)
            ),
        )
        for figure, name, places in (("par", "total_par", CENTS), ("count", "trade_count", 0))
    ]


Tie = TieOut  # an alias for programs written against the first release
RULES = (not_on_books, not_at_street, book_terms)
