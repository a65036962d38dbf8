"""Translations that would explain many differences at once."""

from dataclasses import dataclass

import polars as pl

from recon.desk.books.near_matches import live_tie
from recon.models import Account, Kind, Report, Translation
from recon.reconcile.checks.street import one_a_pass
from recon.reconcile.sheets import sheet
from recon.rules.books.against_street import FICC, TieOut

NOVATION = "novation"  # not a translation, but the account's setting
_MANY = 3


@dataclass(frozen=True)
class Offer:
    kind: str
    in_books: str
    at_ficc: str
    trades: int

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.at_ficc}:{self.in_books}"


def offers_for(books: Report, tie: TieOut | None = None) -> list[Offer]:
    if not books.current or books.frozen:
        return []
    tie = tie or live_tie(books)
    return _contra_offers(tie) if tie else _account_offers(books)


def _contra_offers(tie: TieOut) -> list[Offer]:
    """A code is offered only if nearly all its trades have one other code at FICC, and none has the same."""
    pairs = tie.pairs.drop_nulls(["contra", "street_contra"]).unique(["street_line", "contra"])
    ours, theirs = pl.col("contra"), pl.col("street_contra")
    with_dealers = pairs.filter(theirs != FICC).group_by("contra", "street_contra").len()
    usual = with_dealers.filter(
        ~(ours == theirs).any().over("contra"),
        pl.col("len") >= _MANY,
        pl.col("len") * 5 >= pl.col("len").sum().over("contra") * 4,
        ~ours.is_in([FICC, *tie.policy.contras.values()]),
    )
    offers = [
        Offer(Translation.Kind.CONTRA, *row) for row in usual.sort("len", "contra", descending=[True, False]).rows()
    ]
    novated = pairs.filter(theirs == FICC, ours != FICC)
    if novated.height >= _MANY and not tie.policy.keep_original_contra:
        # One code that is never a dealer's is the firm's name for FICC. Any more are the dealers it traded with.
        codes = novated["contra"].unique()
        if len(codes) == 1 and codes[0] not in with_dealers["contra"]:
            offers.append(Offer(Translation.Kind.CONTRA, codes[0], FICC, novated.height))
        offers.append(Offer(NOVATION, "", FICC, novated.height))
    return offers


def _account_offers(books: Report) -> list[Offer]:
    """Books under a code that FICC has never sent, most of whose trades another account has."""
    if books.account.reports.filter(withdrawn=False).exclude(kind=Kind.BOOKS).exists():
        return []
    rows = sheet(books)["book_rows"]
    that_day = Report.objects.filter(kind=Kind.OPEN_COMMITMENT, current=True, business_date=books.business_date)
    offers = []
    for account in Account.objects.filter(pk__in=that_day.values("account")):
        trades = sheet(one_a_pass(list(that_day.filter(account=account)))[-1])["trades"]
        known = pl.col("trade_number").is_in(trades["trade_number"].implode()) | pl.col("reference").is_in(
            trades["xref"].implode()
        )
        found = rows.filter(known, pl.col("cusip").is_in(trades["cusip"].implode())).height
        if 2 * found > rows.height:
            offers.append(Offer(Translation.Kind.ACCOUNT, books.account.code, account.code, found))
    return offers
