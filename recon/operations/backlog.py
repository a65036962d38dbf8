"""What is waiting, and since when, for an administrator."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

from django.db.models import F, Min, Q
from django.utils import timezone

from recon.models import Account, Notice, Upload
from recon.reconcile.run import pending_accounts


@dataclass(frozen=True)
class Waiting:
    count: int = 0
    oldest: Upload | Account | Notice | None = None
    since: datetime | None = None


def files() -> Waiting:
    waiting = Upload.objects.filter(status__in=Upload.UNDER_WAY)
    oldest = waiting.order_by("received_at", "pk").first()
    return Waiting(waiting.count(), oldest, oldest.received_at) if oldest else Waiting()


def accounts() -> Waiting:
    """An account has waited since its first unchecked report came. A change of settings leaves no time."""
    unchecked = Min("reports__stored_at", filter=Q(reports__revision__gt=F("reconciled_revision")))
    waiting = Account.objects.filter(pk__in=pending_accounts()).annotate(unchecked=unchecked).order_by("code")
    times = {account: _earlier(account, account.unchecked) for account in waiting}
    if not times:
        return Waiting()
    oldest = min(times, key=lambda account: times[account] or timezone.now())
    return Waiting(len(times), oldest, times[oldest])


def mail() -> Waiting:
    oldest = Notice.waiting().order_by("id").first()
    return Waiting(Notice.waiting().count(), oldest, oldest.created_at) if oldest else Waiting()


def failed_mail() -> int:
    """A refusal counts for a week, or mail to someone who has left would be a warning for ever."""
    unsent = Notice.objects.filter(sent_at=None).exclude(error="")
    return unsent.exclude(refused_at__lt=timezone.now() - timedelta(days=7)).count()


def _earlier(account: Account, stored: datetime | None) -> datetime | None:
    day = account.look_again_on
    came = timezone.make_aware(datetime.combine(day, time.min)) if day and day <= timezone.localdate() else None
    return min(filter(None, [stored, came]), default=None)
