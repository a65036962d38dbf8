"""Chooses a report's current version, and withdraws or reinstates reports that were sent by mistake.

Nothing is deleted: a withdrawal only marks the delivery.
"""

from collections.abc import Iterable
from datetime import date

from django.db.models import Exists, F, Min, Q, QuerySet
from django.utils import timezone

from recon.models import Account, Delivery, Pass, Publisher, Report
from recon.reconcile.run import mark_pending


def readers_of(account_ids: Iterable[int]) -> list[int]:
    """Returns these accounts and every account whose checks read their reports, in the order in which to lock them."""
    ids = set(account_ids)
    any_at_ficc = Exists(Account.objects.filter(pk__in=ids, source__in=[Publisher.MBSD, Publisher.FUNDS]))
    readers = Account.objects.filter(Q(links__other__in=ids) | Q(any_at_ficc, source=Publisher.FUNDS))
    return sorted({*ids, *readers.values_list("pk", flat=True)})


def mark_reports_changed(account_ids: list[int]) -> None:
    """Marks these accounts to be reconciled again, along with every account that reads their reports."""
    mark_pending(readers_of(account_ids))


def choose_current(report: Report) -> Report | None:
    """Makes current the version of this report that was received or restored last, and returns that version.

    The order in which workers finished loading does not matter. Returns None if every version is withdrawn.
    """
    first_sent = Min("deliveries__upload", filter=Q(deliveries__withdrawn_at=None))
    versions = list(report.versions().defer("envelope", "mentions").annotate(first_sent=first_sent))
    not_withdrawn = [version for version in versions if not version.withdrawn]

    def recency(version: Report) -> tuple[int, bool, int]:
        sent, restored = version.first_sent or version.upload_id, version.restored_after or 0  # type: ignore[attr-defined]
        return max(sent, restored), restored >= sent, version.version

    latest = max(not_withdrawn, key=recency, default=None)
    current = not_withdrawn if report.report_pass == Pass.INTRADAY else [latest]  # intraday files add up
    # The old current version is cleared first, so that two versions are never current at once.
    for version in sorted(versions, key=lambda version: not version.current):
        if version.current != (version in current):
            Report.objects.filter(pk=version.pk).update(current=not version.current)
    return latest


def withdraw(deliveries: QuerySet[Delivery], by: object, reason: str, misread: bool = False) -> list[Report]:
    """Marks the deliveries as withdrawn, and returns their reports as updated.

    A report is withdrawn only when all of its deliveries are.
    """
    not_withdrawn = deliveries.filter(withdrawn_at=None)
    return _change(not_withdrawn, withdrawn_at=timezone.now(), withdrawn_by=str(by), reason=reason, misread=misread)


def reinstate(deliveries: QuerySet[Delivery]) -> list[Report]:
    """Undoes the withdrawal of the deliveries, and returns their reports as updated."""
    return _change(deliveries.exclude(withdrawn_at=None), withdrawn_at=None, withdrawn_by="", reason="", misread=False)


def _change(deliveries: QuerySet[Delivery], **values: object) -> list[Report]:
    reports = Report.objects.filter(pk__in=list(deliveries.values_list("report", flat=True))).order_by("id")
    accounts = readers_of(reports.values_list("account", flat=True))
    locked = Account.objects.filter(pk__in=accounts).order_by("pk")
    if not list(locked.select_for_update(no_key=True)):
        return []
    deliveries.update(**values)
    for report in reports:
        report.withdrawn = not report.deliveries.filter(withdrawn_at=None).exists()
        report.save(update_fields=["withdrawn"])
        choose_current(report)
    look_again(accounts, min(report.business_date for report in reports))
    return list(reports.select_related("account"))


def look_again(account_ids: list[int], since: date) -> None:
    """Has these accounts' breaks looked at again from a day, after a withdrawal or reinstatement.

    Withdrawing a superseded version changes no check's inputs, but that version was still evidence for breaks.
    """
    accounts, since = Account.objects.filter(pk__in=account_ids), min(since, timezone.localdate())
    accounts.update(withdrawals=F("withdrawals") + 1)
    accounts.filter(Q(look_again_on=None) | Q(look_again_on__gt=since)).update(look_again_on=since)
    mark_pending(account_ids)
