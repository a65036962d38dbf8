"""Matching and unmatching by hand."""

import polars as pl
from django.db import transaction

from recon.models import Pairing, Report, Role, User
from recon.reconcile.run import mark_pending, reconcile
from recon.review.near_matches import live_tie
from recon.trail import audit
from recon.workflow.access import Refused, require


def decide(user: User, books: Report, reference: str, trade_number: str, together: bool) -> None:
    """Holds from these books' date on. A pair joined by hand still breaks if its terms differ."""
    require(user, Role.ANALYST)
    if books.frozen or (tie := live_tie(books)) is None:
        raise Refused("These books are not being matched to an Open Commitment.")
    if tie.rows.filter(pl.col("name") == reference).is_empty():
        raise Refused(f"The books have no open row with the reference {reference}.")
    if tie.trades.filter(pl.col("trade_number") == trade_number).is_empty():
        raise Refused(f"FICC has no open trade {trade_number} on this date.")
    with transaction.atomic():
        pairing = Pairing.objects.create(
            account=books.account,
            reference=reference,
            trade_number=trade_number,
            together=together,
            since=books.business_date,
            user=user,
        )
        mark_pending([books.account_id])
        action = "matched by hand" if together else "unmatched by hand"
        audit.record(user, action, f"report {books.pk}", f"{pairing}, from {pairing.since}.", books.account)
    reconcile(books.account_id)  # now, so that the page they return to shows it
