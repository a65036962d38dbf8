"""Counts the files, accounts and emails that are waiting to be processed, for the administrator's status page."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

from django.db.models import F, Min, Q
from django.utils import timezone

from recon.models import Account, Notice, Upload
from recon.reconcile.run import pending_accounts


@dataclass(frozen=True)
class Waiting:
    """How many items are waiting, which has waited longest, and since when."""

    count: int = 0
    oldest: Upload | Account | Notice | None = None
    since: datetime | None = None


def files() -> Waiting:
    waiting = Upload.objects.filter(status__in=Upload.UNDER_WAY)
    oldest = waiting.order_by("received_at", "pk").first()
    return Waiting(waiting.count(), oldest, oldest.received_at) if oldest else Waiting()


def accounts() -> Waiting:
    """Return the accounts that are waiting to be reconciled.

    An account that is waiting only because its settings changed has no `since`, as that time is not recorded.
    """
    unchecked = Min("reports__stored_at", filter=Q(reports__revision__gt=F("reconciled_revision")))
    waiting = Account.objects.filter(pk__in=pending_accounts()).annotate(unchecked=unchecked).order_by("code")
    times = {account: _waiting_since(account, account.unchecked) for account in waiting}
    if not times:
        return Waiting()
    oldest = min(times, key=lambda account: times[account] or timezone.now())
    return Waiting(len(times), oldest, times[oldest])


def mail() -> Waiting:
    oldest = Notice.waiting().order_by("id").first()
    return Waiting(Notice.waiting().count(), oldest, oldest.created_at) if oldest else Waiting()


def failed_mail() -> int:
    """Count the unsent emails that have an error.

    A refused email counts for only a week. Otherwise mail to someone who has left would be a warning for ever.
    """
    unsent = Notice.objects.filter(sent_at=None).exclude(error="")
    return unsent.exclude(refused_at__lt=timezone.now() - timedelta(days=7)).count()


def _waiting_since(account: Account, stored: datetime | None) -> datetime | None:
    """Return when the first unchecked report was `stored`, or when the day `look_again_on` began if that is earlier."""
    day = account.look_again_on
    day_began = timezone.make_aware(datetime.combine(day, time.min)) if day and day <= timezone.localdate() else None
    return min(filter(None, [stored, day_began]), default=None)
