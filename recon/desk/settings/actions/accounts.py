"""Actions on whole accounts, such as applying their settings to days that were already checked."""

from django.db import transaction
from django.db.models import Q, QuerySet

from recon.celery import queue
from recon.desk.access import require
from recon.events import audit
from recon.events.types import Ref, settings
from recon.models import Account, Check, Role, User
from recon.reconcile.run import mark_pending


@transaction.atomic
def apply_to_past_days(user: User, accounts: QuerySet[Account]) -> int:
    """Rechecks every unsigned day under the current settings, and returns the number of checks that will run again.

    Signed days keep the settings that they were checked under. The exception is a check stored by the first release:
    it did not record which fields it left out, so it runs again on a signed day too, and is not counted.
    """
    require(user, Role.ADMINISTRATOR)
    events, total = [], 0
    mark_pending([account.pk for account in accounts])
    for account in accounts:
        checks = Check.objects.filter(report__account=account, live=True)
        signed = Q(report__business_date__in=account.sign_offs.values("business_date"))
        count = checks.exclude(signed).filter(report__trimmed_at=None).update(stale=True)
        checks.filter(signed, by_field=False).update(stale=True)
        events.append(settings.Applied(account=Ref.of(account), checks=count))
        total += count
    queue("sweep")
    audit.record_all(user, events)
    return total
