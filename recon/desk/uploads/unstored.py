"""Files that were meant for a day and could not be stored."""

from datetime import date, datetime, time, timedelta

from django.db.models import Max
from django.utils import timezone

from recon.kinds import KINDS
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
        latest = good.values_list("report__account", "report__kind", "report__report_pass", "upload__source")
        self._last_good: dict[tuple[object, ...], int] = {}
        for account, kind, report_pass, source, upload_id in latest.annotate(Max("upload")) if self._claims else ():
            slot = _slot(account, kind, report_pass, source)
            self._last_good[slot] = max(upload_id, self._last_good.get(slot, 0))

    def of(self, account: Account, kinds: set[str]) -> list[tuple[Upload, str, str]]:
        """Each with the kind and pass that it was for, unless a good file for those has come since.

        Books that do not say whose they are count for any account that has books among its `kinds`.
        """
        return [
            (upload, kind, report_pass)
            for upload, kind, code, report_pass in self._claims
            if (code == account.code if code else kind in kinds)
            and self._last_good.get(_slot(account.pk, kind, report_pass, upload.source), 0) < upload.pk
        ]


def _slot(account_id: int, kind: str, report_pass: str, source: str) -> tuple[object, ...]:
    """One desk's good books do not answer for another's."""
    return account_id, kind, report_pass, source if KINDS[kind].from_several_sources else ""
