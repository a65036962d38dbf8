"""Suggests translations from the firm's contra and account codes to FICC's, where one would explain many breaks."""

from dataclasses import dataclass

import polars as pl

from parsers.codes import FICC_CONTRAS
from recon.desk.books.near_matches import current_tie_out
from recon.models import Account, Kind, Report, Translation
from recon.reconcile.current_reports import one_per_pass
from recon.reconcile.sheets import sheet
from recon.rules.books.against_street import FICC, TieOut
from recon.rules.core.contras import is_ficc

NOVATION = "novation"  # an offer of this kind sets the account's `books_keep_original_contra`
_MIN_TRADES = 3


@dataclass(frozen=True)
class Offer:
    """A suggested translation, with the number of trades that support it."""

    kind: str
    in_books: str
    at_ficc: str
    trades: int

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.at_ficc}:{self.in_books}"


def offers_for(books: Report, tie: TieOut | None = None) -> list[Offer]:
    """Suggest contra translations for books that are being matched, or account translations for books that are not."""
    if not books.current or books.frozen or books.rows_removed:
        return []
    tie = tie or current_tie_out(books)
    return _contra_offers(tie) if tie else _account_offers(books)


def _contra_offers(tie: TieOut) -> list[Offer]:
    """Suggest translations for the contra codes in the books.

    A code is offered only if at least four in five of its trades with dealers have the same other code at FICC, and
    none of them has the books' own code there.
    """
    pairs = tie.pairs.drop_nulls(["contra", "street_contra"]).unique(["street_line", "contra"])
    in_books, at_ficc = pl.col("contra"), pl.col("street_contra")
    with_dealers = pairs.filter(~is_ficc(at_ficc)).group_by("contra", "street_contra").len()
    usual = with_dealers.filter(
        ~(in_books == at_ficc).any().over("contra"),
        pl.col("len") >= _MIN_TRADES,
        pl.col("len") * 5 >= pl.col("len").sum().over("contra") * 4,
        ~in_books.is_in([*FICC_CONTRAS, *tie.policy.contras.values()]),
    )
    offers = [
        Offer(Translation.Kind.CONTRA, *row) for row in usual.sort("len", "contra", descending=[True, False]).rows()
    ]
    novated = pairs.filter(is_ficc(at_ficc), ~is_ficc(in_books))
    if novated.height >= _MIN_TRADES and not tie.policy.keep_original_contra:
        # If the novated trades all have one code, which is never used for a dealer, that code may be the firm's name
        # for FICC. Several codes mean that the books keep the original dealers.
        codes = novated["contra"].unique()
        if len(codes) == 1 and codes[0] not in with_dealers["contra"]:
            offers.append(Offer(Translation.Kind.CONTRA, codes[0], FICC, novated.height))
        offers.append(Offer(NOVATION, "", FICC, novated.height))
    return offers


def _account_offers(books: Report) -> list[Offer]:
    """Suggest the FICC account that has most of these books' trades, if the books' own account has only books."""
    if books.account.reports.filter(withdrawn=False).exclude(kind=Kind.BOOKS).exists():
        return []
    rows = sheet(books)["book_rows"]
    that_day = Report.objects.filter(kind=Kind.OPEN_COMMITMENT, current=True, business_date=books.business_date)
    that_day, offers = that_day.filter(trimmed_at=None), []
    for account in Account.objects.filter(pk__in=that_day.values("account")):
        trades = sheet(one_per_pass(list(that_day.filter(account=account)))[-1])["trades"]
        known = pl.col("trade_number").is_in(trades["trade_number"].implode()) | pl.col("reference").is_in(
            trades["xref"].implode()
        )
        found = rows.filter(known, pl.col("cusip").is_in(trades["cusip"].implode())).height
        if 2 * found > rows.height:
            offers.append(Offer(Translation.Kind.ACCOUNT, books.account.code, account.code, found))
    return offers
