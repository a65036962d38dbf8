"""Files that were meant for a day and could not be stored."""

from datetime import date, datetime, time, timedelta

from django.db.models import Max
from django.utils import timezone

from recon.models import Account, Delivery, Upload


class UnstoredFiles:
    def __init__(self, day: date) -> None:
        since = timezone.make_aware(datetime.combine(day, time())) - timedelta(1)
        uploads = Upload.objects.filter(status__in=Upload.NOT_STORED, received_at__gte=since).defer(
            "problems", "question"
        )
        self._claims: list[tuple[Upload, str, str, str]] = [
            (upload, kind, code, report_pass)
            for upload in uploads.order_by("id")
            for kind, code, claimed, report_pass in upload.claims
            if claimed == str(day)
        ]
        good = Delivery.objects.filter(report__business_date=day, withdrawn_at=None)
        latest = good.values_list("report__account", "report__kind", "report__report_pass").annotate(Max("upload"))
        self._last_good = {row[:3]: row[3] for row in latest} if self._claims else {}

    def of(self, account: Account, kinds: set[str]) -> list[tuple[Upload, str, str]]:
        """Each with the kind and pass that it was for, unless a good file for those has come since.

        Books that do not say whose they are count for any account that has books among its `kinds`.
        """
        return [
            (upload, kind, report_pass)
            for upload, kind, code, report_pass in self._claims
            if (code == account.code if code else kind in kinds)
            and self._last_good.get((account.pk, kind, report_pass), 0) < upload.pk
        ]
