"""What a match by hand would join, together with those already made."""

from dataclasses import dataclass

import polars as pl

from recon.models import Pairing, Report, User
from recon.rules.books.against_street import TieOut


@dataclass(frozen=True)
class Joined:
    """Each reference and trade number with its open par in cents. One that is not open today has none."""

    references: dict[str, int | None]
    trades: dict[str, int | None]
    rows: int

    @property
    def several_to_several(self) -> bool:
        return self.rows > 1 and len(self.trades) > 1


def joined_by(new: Pairing, tie: TieOut) -> Joined:
    pairs, latest = {(new.reference, new.trade_number)}, {}
    for made in new.account.pairings.filter(state=Pairing.State.STANDING).order_by("id"):
        if made.since <= new.since:
            latest[made.reference, made.trade_number] = made.together
        elif made.together:  # it will hold beside the new one from a later day
            pairs.add((made.reference, made.trade_number))
    pairs |= {pair for pair, together in latest.items() if together}

    references, trades = {new.reference}, {new.trade_number}
    while touching := {(name, number) for name, number in pairs if name in references or number in trades}:
        references |= {name for name, _ in touching}
        trades |= {number for _, number in touching}
        pairs -= touching
    ours = tie.rows.filter(pl.col("name").is_in(references))
    pars = dict(ours.group_by("name").agg(pl.col("open_par").sum()).iter_rows())
    theirs = dict(
        tie.trades.filter(pl.col("trade_number").is_in(trades)).select("trade_number", "open_par").iter_rows()
    )
    return Joined(
        {name: pars.get(name) for name in sorted(references)},
        {number: theirs.get(number) for number in sorted(trades)},
        rows=ours.height + len(references - pars.keys()),
    )


def books_with_matches_to_approve(user: User) -> list[Report]:
    """For each account that has some, the latest books that are being matched."""
    if not user.can_supervise:
        return []
    waiting = Pairing.objects.filter(state=Pairing.State.PENDING).exclude(user=user).values("account")
    matched = Report.objects.filter(
        account__in=waiting, current=True, checks__live=True, checks__inputs__has_key="street"
    )
    return list(
        {books.account_id: books for books in matched.select_related("account").order_by("business_date")}.values()
    )
