"""Matching and unmatching rows of the books and FICC's trades by hand, and approving or declining those matches."""

from typing import Any

import polars as pl
from django.db import transaction

from recon.desk.access import Refused, require
from recon.desk.books.hand_matches import joined_by
from recon.desk.books.near_matches import current_tie_out
from recon.events import audit
from recon.events.types import Ref
from recon.events.types.books import MatchApproved, MatchDeclined, Matched, MatchProposed, Unmatched
from recon.models import Account, Desk, Kind, Pairing, Report, Role, User
from recon.reconcile.run import mark_pending, reconcile

State = Pairing.State


def match_by_hand(user: User, books: Report, reference: str, trade_number: str, together: bool) -> Pairing:
    """Record that a reference is this FICC trade, or is not if `together` is false, from the books' date onward.

    A pair that is matched by hand still makes a break if its terms differ. A match that would join several rows to
    several trades waits for a second person's approval, unless second approval is turned off.
    """
    require(user, Role.ANALYST)
    if books.frozen or (tie := current_tie_out(books)) is None:
        raise Refused("These books are not being matched to an Open Commitment.")
    if tie.rows.filter(pl.col("name") == reference).is_empty():
        raise Refused(f"The books have no open row with the reference {reference}.")
    if tie.trades.filter(pl.col("trade_number") == trade_number).is_empty():
        raise Refused(f"FICC has no open trade {trade_number} on this date.")
    with transaction.atomic():
        # Lock the account, so that its matches are decided one at a time.
        account = Account.objects.select_for_update(no_key=True).get(pk=books.account_id)
        pair = {"account": account, "reference": reference, "trade_number": trade_number}
        if Pairing.objects.filter(**pair, state=State.PENDING).exists():
            raise Refused("This match is already awaiting approval.")
        pairing = Pairing(**pair, together=together, since=books.business_date, user=user)
        pairing.joins_several = together and joined_by(pairing, tie).several_to_several
        if pairing.joins_several and Desk.needs_approval():
            pairing.state = State.PENDING
        pairing.save()
        mark_pending([account.pk])
        about = _about(pairing, books)
        if pairing.state == State.PENDING:
            audit.emit(user, MatchProposed(**about))
        else:
            audit.emit(user, Matched(**about, joins_several=pairing.joins_several) if together else Unmatched(**about))
    reconcile(books.account_id)  # Reconcile at once, so that the page that the user returns to shows the match.
    return pairing


def approve(user: User, pairing: Pairing) -> None:
    """Put a proposed match in force. The approver must be a supervisor other than the person who proposed it."""
    require(user, Role.SUPERVISOR)
    if pairing.user_id == user.pk:
        raise Refused("You made this match, so someone else must approve it.")
    _decide_proposal(user, pairing, MatchApproved, state=State.STANDING, approver=user)
    reconcile(pairing.account_id)


def decline(user: User, pairing: Pairing) -> None:
    """Decline a proposed match. A supervisor may decline any proposal, and an analyst may withdraw their own."""
    require(user, Role.ANALYST if pairing.user_id == user.pk else Role.SUPERVISOR)
    _decide_proposal(user, pairing, MatchDeclined, state=State.DECLINED)


@transaction.atomic
def _decide_proposal(
    user: User, pairing: Pairing, event_class: type[MatchApproved | MatchDeclined], **values: object
) -> None:
    if values["state"] == State.STANDING:
        mark_pending([pairing.account_id])
    if not Pairing.objects.filter(pk=pairing.pk, state=State.PENDING).update(**values):
        raise Refused("This match is not awaiting approval.")
    books = (
        pairing.account.reports.filter(kind=Kind.BOOKS, business_date=pairing.since).order_by("current", "id").last()
    )
    audit.emit(user, event_class(**_about(pairing, books), proposer=Ref.of(pairing.user)))


def _about(pairing: Pairing, books: Report | None) -> dict[str, Any]:
    """The values that every event about a match has."""
    ids = {"account": Ref.of(pairing.account), "match": Ref.of(pairing), "books": books.pk if books else None}
    return ids | {"since": pairing.since}
