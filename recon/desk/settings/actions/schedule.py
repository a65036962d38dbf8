"""Accepting the expected reports that Tieout proposes."""

from collections.abc import Collection

from django.db import transaction

from recon.desk.access import Refused, require
from recon.desk.settings.schedule import proposals
from recon.events import audit
from recon.events.types.settings import Added
from recon.models import Account, Expectation, Role, User
from recon.reconcile.run import mark_pending


@transaction.atomic
def accept_proposed(user: User, keys: Collection[str]) -> int:
    """Adds an expected report for each chosen proposal, and returns how many were added.

    Each expectation starts today, so that no past day becomes late.
    """
    require(user, Role.SUPERVISOR)
    # Lock the accounts, so that two requests at once cannot both add the same expectation.
    list(Account.objects.order_by("pk").select_for_update(no_key=True))
    if not (chosen := [proposal for proposal in proposals() if proposal.key in keys]):
        raise Refused("None of those is proposed now.")
    events = []
    for proposal in chosen:
        expectation = Expectation.objects.create(
            account=proposal.account, kind=proposal.kind, report_pass=proposal.report_pass, frequency=proposal.frequency
        )
        detail = f"{proposal.title}: {proposal.frequency.label.lower()}, as proposed from {proposal.seen} in a row."
        events.append(Added.of(expectation, remark=detail))
    mark_pending(list({proposal.account.pk for proposal in chosen}))
    audit.record_all(user, events)
    return len(chosen)
