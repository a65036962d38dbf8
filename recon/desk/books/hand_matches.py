"""Works out which rows and trades a match by hand would join, and finds the matches that await a person."""

from dataclasses import dataclass

import polars as pl

from recon.models import Pairing, Report, User
from recon.reconcile.checks.books import in_force_from
from recon.rules.books.against_street import TieOut
from recon.rules.books.by_hand import Group, Pair, connected


@dataclass(frozen=True)
class Joined:
    """The book references and FICC trades that would be compared as one group.

    Each reference and trade number maps to its open par in cents, or to None if it is not open on the books' date.
    """

    references: dict[str, int | None]
    trades: dict[str, int | None]
    rows: int  # the number of book rows. A reference with no open row counts as one

    @classmethod
    def of(cls, group: Group, tie: TieOut) -> "Joined":
        rows = tie.rows.filter(pl.col("name").is_in(list(group.rows)))
        book_pars = dict(rows.group_by("name").agg(pl.col("open_par").sum()).iter_rows())
        trades = tie.trades.filter(pl.col("trade_number").is_in(group.trades))
        ficc_pars = dict(trades.select("trade_number", "open_par").iter_rows())
        return cls(
            {name: book_pars.get(name) for name in group.rows},
            {number: ficc_pars.get(number) for number in group.trades},
            rows=sum(group.rows.values()),
        )

    @property
    def several_to_several(self) -> bool:
        return self.rows > 1 and len(self.trades) > 1


def joined_by(new: Pairing, tie: TieOut) -> Joined:
    return Joined.of(group_of(new, tie), tie)


def group_of(new: Pairing, tie: TieOut) -> Group:
    """The group that a new match would form with the matches in force that share a reference or trade with it."""
    own, first_days = (new.reference, new.trade_number), in_force_from(new.account)
    pairs, latest = {own}, {}
    for existing in new.account.pairings.filter(pk__in=first_days).order_by("id"):
        if first_days[existing.pk] <= new.since:
            latest[existing.reference, existing.trade_number] = existing.together
        elif existing.together:  # it starts on a later day, and is then in force together with the new match
            pairs.add((existing.reference, existing.trade_number))
    pairs |= {pair for pair, together in latest.items() if together}

    linked = next(group for group in connected(pairs) if own in group)
    names = sorted({name for name, _ in linked})
    counts = dict(tie.rows.filter(pl.col("name").is_in(names))["name"].value_counts().iter_rows())
    return Group({name: counts.get(name, 1) for name in names}, sorted({number for _, number in linked}))


def held_back(tie: TieOut, subject: str | None = None) -> list[tuple[Pair, Joined]]:
    """The matches that have come to join several to several, each with a pair to propose again for a second person.

    With a `subject`, only those that have that reference or trade.
    """
    return [
        (next(p for p in tie.decisions.together if p[0] in group.rows and p[1] in group.trades), Joined.of(group, tie))
        for group in tie.held_back
        if subject is None or subject in (*group.rows, *group.trades)
    ]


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
