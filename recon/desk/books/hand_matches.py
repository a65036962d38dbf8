"""Works out which rows and trades a match by hand would join, and finds the matches that await approval."""

from dataclasses import dataclass

import polars as pl

from recon.models import Pairing, Report, User
from recon.rules.books.against_street import TieOut


@dataclass(frozen=True)
class Joined:
    """The book references and FICC trades that would be compared as one group.

    Each reference and trade number maps to its open par in cents, or to None if it is not open on the books' date.
    """

    references: dict[str, int | None]
    trades: dict[str, int | None]
    rows: int  # the number of book rows. A reference with no open row counts as one

    @property
    def several_to_several(self) -> bool:
        return self.rows > 1 and len(self.trades) > 1


def joined_by(new: Pairing, tie: TieOut) -> Joined:
    """The group that a new match would form with the matches in force that share a reference or trade with it."""
    pairs, latest = {(new.reference, new.trade_number)}, {}
    for existing in new.account.pairings.filter(state=Pairing.State.STANDING).order_by("id"):
        if existing.since <= new.since:
            latest[existing.reference, existing.trade_number] = existing.together
        elif existing.together:  # it starts on a later day, and is then in force together with the new match
            pairs.add((existing.reference, existing.trade_number))
    pairs |= {pair for pair, together in latest.items() if together}

    references, trades = {new.reference}, {new.trade_number}
    while connected := {(name, number) for name, number in pairs if name in references or number in trades}:
        references |= {name for name, _ in connected}
        trades |= {number for _, number in connected}
        pairs -= connected
    book_rows = tie.rows.filter(pl.col("name").is_in(references))
    book_pars = dict(book_rows.group_by("name").agg(pl.col("open_par").sum()).iter_rows())
    ficc_pars = dict(
        tie.trades.filter(pl.col("trade_number").is_in(trades)).select("trade_number", "open_par").iter_rows()
    )
    return Joined(
        {name: book_pars.get(name) for name in sorted(references)},
        {number: ficc_pars.get(number) for number in sorted(trades)},
        rows=book_rows.height + len(references - book_pars.keys()),
    )


def books_with_matches_to_approve(user: User) -> list[Report]:
    """The latest books being matched in each account that has a match which this user could approve."""
    if not user.can_supervise:
        return []
    waiting = Pairing.objects.filter(state=Pairing.State.PENDING).exclude(user=user).values("account")
    matched = Report.objects.filter(
        account__in=waiting, current=True, checks__live=True, checks__inputs__has_key="street"
    )
    return list(
        {books.account_id: books for books in matched.select_related("account").order_by("business_date")}.values()
    )
