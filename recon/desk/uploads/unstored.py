"""Finds the uploads that were meant for a business day but could not be stored."""

from datetime import date, datetime, time, timedelta

from django.db.models import Max
from django.utils import timezone

from recon.kinds import KINDS
from recon.models import Account, Delivery, Upload


class UnstoredFiles:
    """The unstored uploads whose headers name this business day."""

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
            slot = _slot_key(account, kind, report_pass, source)
            self._last_good[slot] = max(upload_id, self._last_good.get(slot, 0))

    def of(self, account: Account, kinds: set[str]) -> list[tuple[Upload, str, str]]:
        """The account's unstored uploads, each with the kind and pass that it was meant for.

        An upload is left out if a good file of the same kind and pass has arrived since. Books that name no account
        count for every account that has books among its `kinds`.
        """
        return [
            (upload, kind, report_pass)
            for upload, kind, code, report_pass in self._claims
            if (code == account.code if code else kind in kinds)
            and self._last_good.get(_slot_key(account.pk, kind, report_pass, upload.source), 0) < upload.pk
        ]


def _slot_key(account_id: int, kind: str, report_pass: str, source: str) -> tuple[object, ...]:
    """The key under which a good file replaces an unstored file. Books replace only books from the same source."""
    return account_id, kind, report_pass, source if KINDS[kind].from_several_sources else ""
