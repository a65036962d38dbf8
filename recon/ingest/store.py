"""Storing an upload's reports, whole or not at all."""

import polars as pl
from django.db import transaction
from django.utils import timezone

from recon.db import bulk, sheets
from recon.ingest.outcome import finish
from recon.ingest.read import Arrival, Contents
from recon.models import TABLES, Account, Link, Pass, Report, Source, Upload
from recon.reconcile.run import mark_pending


@transaction.atomic
def store(upload: Upload, contents: Contents) -> None:
    accounts = _lock_accounts(contents.arrivals)
    upload.notices, upload.problems, upload.claims, upload.question = contents.notices, [], [], {}
    # Loaded before, under another layout: whatever it does not give again is withdrawn.
    earlier = set(upload.reports.filter(current=True))
    changed: set[Account] = set()
    for arrival, account in zip(contents.arrivals, accounts, strict=True):
        report = arrival.report
        report.account, report.upload, report.revision = account, upload, account.revision + 1
        versions = list(report.versions())
        if held := next((version for version in versions if version.digest == report.digest), None):
            earlier.discard(held)
            later = "" if held.current else ", which a correction has superseded"
            upload.notices.append(f"{report} is already held as version {held.version}{later}; nothing changed.")
            continue
        if report.business_date > timezone.localdate():
            upload.notices.append(f"{report} is dated in the future. Until then it closes none of today's breaks.")
        _place(report, versions, upload)
        report.save()
        for table, frame in arrival.tables.items():
            bulk.insert(TABLES[table], frame.with_columns(report_id=pl.lit(report.pk)))
            sheets.remember(report, table, frame)
        changed.add(account)
        if not account.name and report.participant_name:
            Account.objects.filter(pk=account.pk).update(name=report.participant_name[:80])
    Report.objects.filter(pk__in=[report.pk for report in earlier]).update(current=False)
    touch([account.pk for account in changed] + [report.account_id for report in earlier])

    upload.attempts = 0
    if upload.reports.exists():
        upload.status = Upload.Status.RECONCILING
        upload.save()
    else:
        finish(upload, Upload.Status.DUPLICATE)


def touch(account_ids: list[int]) -> None:
    """These accounts' reports changed, and with them the checks of any linked Pershing broker."""
    linked = Link.objects.filter(other__in=account_ids).values_list("pershing", flat=True)
    mark_pending([*account_ids, *linked])


def _lock_accounts(arrivals: list[Arrival]) -> list[Account]:
    """Two uploads of one report take turns here. Locks are taken in one order, so none deadlock."""
    keys = [(Source.of(arrival.report.kind), _account_code(arrival)) for arrival in arrivals]
    ids = {key: Account.objects.get_or_create(source=key[0], code=key[1])[0].pk for key in sorted(set(keys))}
    linked = Link.objects.filter(other__in=ids.values()).values_list("pershing", flat=True)
    locked = Account.objects.filter(pk__in=[*ids.values(), *linked]).order_by("pk").select_for_update(no_key=True)
    accounts = {account.pk: account for account in locked}
    return [accounts[ids[key]] for key in keys]


def _account_code(arrival: Arrival) -> str:
    """A quiet DTC or Pershing file names only its addressee, so it goes where that one's last went."""
    report = arrival.report
    if report.sender and not report.row_count:
        last = Report.objects.filter(kind=report.kind, sender=report.sender, row_count__gt=0).order_by("id").last()
        if last:
            return last.account.code
    return arrival.account


def _place(report: Report, versions: list[Report], upload: Upload) -> None:
    report.version = max((version.version for version in versions), default=0) + 1
    current = next((version for version in versions if version.current), None)
    if current is None or report.report_pass == Pass.INTRADAY:
        return
    # The version received last stands, whichever worker finishes first.
    if current.upload_id > upload.pk:
        report.current = False
        upload.notices.append(f"{report} is stored, but a file received later supersedes it.")
    else:
        current.current = False
        current.save(update_fields=["current"])
        upload.notices.append(f"{report} supersedes version {current.version}.")
