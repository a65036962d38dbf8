"""Drafts a decision about a match by hand, which a preview then tries and an action stores."""

from copy import copy
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from typing import Any

import polars as pl

from recon.desk.access import Refused
from recon.desk.books.hand_matches import group_of
from recon.desk.books.near_matches import current_tie_out
from recon.models import Account, Desk, Kind, MatchDecision, Pairing, Report, User
from recon.reconcile.run import mark_pending
from recon.rules.books.against_street import TieOut
from recon.rules.books.by_hand import NAMED_TERMS, Group

State, Decided = Pairing.State, MatchDecision.Kind


@dataclass(frozen=True)
class Draft:
    """A decision that is not stored yet, with the books that it is made on."""

    user: User
    kind: MatchDecision.Kind
    pairing: Pairing  # not saved, unless the decision answers a proposal
    day: date
    books: Report | None = None  # None if a proposal is answered when no books are being matched
    tie: TieOut | None = None
    group: Group | None = None

    def store(self) -> MatchDecision:
        """Add the decision, while holding the account's row. The draft stays as it was, so it can be tried first."""
        pairing = copy(self.pairing)
        if pairing.pk is None:
            pairing.save()
        else:
            approved = self.kind == Decided.APPROVED
            pairing.state, pairing.approver = (State.STANDING, self.user) if approved else (State.DECLINED, None)
            pairing.save(update_fields=["state", "approver"])
        decision = MatchDecision(
            account=pairing.account, pairing=pairing, kind=self.kind, user=self.user, day=self.day, **self._seen()
        )
        MatchDecision.objects.bulk_create([decision])
        if self.kind in MatchDecision.IN_FORCE:
            mark_pending([pairing.account_id])
        return decision

    def in_force(self) -> "Draft":
        """The same draft, but with a proposal taken as approved, to see what it would then do."""
        if self.kind != Decided.PROPOSED:
            return self
        pairing = copy(self.pairing)
        pairing.state = State.STANDING
        return replace(self, kind=Decided.MATCHED, pairing=pairing)

    def _seen(self) -> dict[str, Any]:
        if self.tie is None:
            return dict(self.pairing.decisions.values("rows", "joins").first() or {})
        return {
            "rows": self.tie.rows.filter(pl.col("name") == self.pairing.reference).select(NAMED_TERMS).to_dicts(),
            "joins": asdict(self.group) if self.group and self.group.several_to_several else {},
        }


def of_a_match(user: User, books: Report, reference: str, trade_number: str, together: bool) -> Draft:
    """Draft a match, an unmatch, or a proposal if the match needs a second person."""
    if books.frozen or (tie := current_tie_out(books)) is None:
        raise Refused("These books are not being matched to an Open Commitment.")
    if reference not in tie.rows["name"]:
        raise Refused(f"The books have no open row with the reference {reference}.")
    if trade_number not in tie.trades["trade_number"]:
        raise Refused(f"FICC has no open trade {trade_number} on this date.")
    pair = {"account": books.account, "reference": reference, "trade_number": trade_number}
    if Pairing.objects.filter(**pair, state=State.PENDING).exists():
        raise Refused("This match is already awaiting approval.")
    pairing = Pairing(**pair, together=together, since=_first_day(books.account, books.business_date), user=user)
    if not together:
        return Draft(user, Decided.UNMATCHED, pairing, pairing.since, books, tie)
    group, kind = group_of(pairing, tie), Decided.MATCHED
    pairing.joins_several = group.several_to_several
    if pairing.joins_several and Desk.needs_approval():
        pairing.state, kind = State.PENDING, Decided.PROPOSED
    return Draft(user, kind, pairing, pairing.since, books, tie, group)


def of_an_answer(user: User, proposal: Pairing, approved: bool) -> Draft:
    """Draft the approval or the decline of a proposed match."""
    pairing = Pairing.objects.select_related("account", "user").get(pk=proposal.pk)
    if pairing.state != State.PENDING:
        last = pairing.decisions.order_by("id").last()
        how = f": {last.user} has {last.kind} it" if last and last.user else ""
        raise Refused(f"This match is not awaiting approval{how}.")
    books = books_of(pairing)
    if not approved:
        return Draft(user, Decided.DECLINED, pairing, pairing.since, books)
    day, tie = _first_day(pairing.account, pairing.since), books and current_tie_out(books)
    if not tie or pairing.reference not in tie.rows["name"]:
        return Draft(user, Decided.APPROVED, pairing, day, books)  # it then covers what its proposer saw
    return Draft(user, Decided.APPROVED, pairing, day, books, tie, group_of(pairing, tie))


def books_of(pairing: Pairing) -> Report | None:
    """The first books being matched that a pairing applies to, or the latest if it starts after them all."""
    matched = pairing.account.reports.filter(
        kind=Kind.BOOKS, current=True, frozen=False, checks__live=True, checks__inputs__has_key="street"
    ).order_by("business_date")
    return matched.filter(business_date__gte=_first_day(pairing.account, pairing.since)).first() or matched.last()


def _first_day(account: Account, wanted: date) -> date:
    """A decision changes no day that stands signed, so it starts after the last of them."""
    signed = account.sign_offs.filter(business_date__gte=wanted, changed_at=None)
    last = signed.order_by("business_date").values_list("business_date", flat=True).last()
    return last + timedelta(1) if last else wanted
