"""Accepting the expected reports that Tieout proposes."""

from collections.abc import Collection

from django.db import transaction

from recon.desk.access import Refused, require
from recon.desk.settings.schedule import proposals
from recon.events import audit
from recon.models import Account, Expectation, Role, User
from recon.reconcile.run import mark_pending


@transaction.atomic
def accept_proposed(user: User, keys: Collection[str]) -> int:
    """Each starts today, so that no past day becomes late."""
    require(user, Role.SUPERVISOR)
    list(Account.objects.order_by("pk").select_for_update(no_key=True))  # so that two clicks make each once
    if not (chosen := [one for one in proposals() if one.key in keys]):
        raise Refused("None of those is proposed now.")
    events = []
    for one in chosen:
        made = Expectation.objects.create(
            account=one.account, kind=one.kind, report_pass=one.report_pass, frequency=one.frequency
        )
        said = f"{one.title}: {one.frequency.label.lower()}, as proposed from {one.seen} in a row."
        events.append(audit.Event("setting added", f"expected report {made.pk}", said, one.account.code))
    mark_pending(list({one.account.pk for one in chosen}))
    audit.record_all(user, events)
    return len(chosen)
