"""Storing an upload's reports, whole or not at all."""

import polars as pl
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from recon.ingest import versions
from recon.ingest.arrivals import Arrival, Contents
from recon.ingest.outcome import finish
from recon.models import TABLES, Account, AuditEntry, Delivery, Pass, Publisher, RemovedVersion, Report, Upload
from recon.reconcile import head_start, sheets
from recon.storage import bulk, prefetch

touch = versions.mark_reports_changed  # its name in the first release


def store(upload: Upload, contents: Contents) -> None:
    with prefetch.dropped_on_error(), transaction.atomic():
        _store(upload, contents)


def _store(upload: Upload, contents: Contents) -> None:
    accounts = _lock_accounts(contents.arrivals)
    upload.notices, upload.problems, upload.claims, upload.question = contents.notices, [], [], {}
    upload.readings = contents.readings
    given: set[int] = set()
    changed: set[int] = set()
    for arrival, account in zip(contents.arrivals, accounts, strict=True):
        report = arrival.report
        report.account, report.upload, report.revision = account, upload, account.revision + 1
        held_versions = list(report.versions())
        if held := _already_held(report, held_versions, upload):
            given.add(held.pk)
            continue
        if removed := RemovedVersion.objects.filter(digest=report.digest, **report.identity).first():
            said = f"is already held as version {removed.version}, which a correction superseded and retention removed"
            upload.notices.append(f"{report} {said}; nothing changed.")
            continue
        _add(report, held_versions, upload)
        for table, frame in arrival.tables.items():
            if frame.height:
                bulk.insert(TABLES[table], frame.with_columns(report_id=pl.lit(report.pk)))
            sheets.remember(report, table, frame)
        given.add(report.pk)
        changed.add(account.pk)
        if _will_be_checked_here(upload):
            head_start.begin(account, report)
        if not account.name and report.participant_name:
            Account.objects.filter(pk=account.pk).update(name=report.participant_name[:80])
    _withdraw_misread(upload, given)
    versions.mark_reports_changed(list(changed))

    upload.attempts = 0
    if upload.reports.exists():
        upload.status = Upload.Status.RECONCILING
        upload.save()
    else:
        finish(upload, Upload.Status.DUPLICATE)


def _will_be_checked_here(upload: Upload) -> bool:
    """With Redis another worker may check it. And a file that has stopped a worker is given all the memory."""
    return (upload.channel == "command" or not settings.REDIS_URL) and upload.attempts <= 1


def _lock_accounts(arrivals: list[Arrival]) -> list[Account]:
    """Two uploads of one report take turns here. Locks are taken in one order, so none deadlock."""
    keys = [(Publisher.of(arrival.report.kind), _account_code(arrival)) for arrival in arrivals]
    ids = {key: Account.objects.get_or_create(source=key[0], code=key[1])[0].pk for key in sorted(set(keys))}
    locked = (
        Account.objects.filter(pk__in=versions.readers_of(ids.values())).order_by("pk").select_for_update(no_key=True)
    )
    accounts = {account.pk: account for account in locked}
    return [accounts[ids[key]] for key in keys]


def _account_code(arrival: Arrival) -> str:
    """A quiet DTC or Pershing file names only its addressee, so it goes where that one's last went."""
    report = arrival.report
    if report.sender and not report.row_count:
        sent = Report.objects.filter(kind=report.kind, sender=report.sender, row_count__gt=0, withdrawn=False)
        last = sent.order_by("id").last()
        if last:
            return last.account.code
    return arrival.account


def _already_held(report: Report, held_versions: list[Report], upload: Upload) -> Report | None:
    """A withdrawn report is as if it had never come, so another upload may bring it afresh."""
    same = [version for version in held_versions if version.digest == report.digest]
    if own := upload.deliveries.filter(report__in=same).first() if same else None:  # the file is being read again
        if own.misread:
            versions.reinstate(upload.deliveries.filter(pk=own.pk))
        elif own.withdrawn_at:
            upload.notices.append(f"{report} stays withdrawn.")
            return own.report
    held = own.report if own else next((version for version in same if not version.withdrawn), None)
    if held:
        Delivery.objects.get_or_create(upload=upload, report=held)
        later = "" if held.current or held.withdrawn else ", which a correction has superseded"
        upload.notices.append(f"{report} is already held as version {held.version}{later}; nothing changed.")
    elif same:
        taken = same[-1].deliveries.latest("withdrawn_at")
        upload.notices.append(f"{report} is stored again, though {taken.withdrawn_by} withdrew it: {taken.reason}")
    return held


def _add(report: Report, held_versions: list[Report], upload: Upload) -> None:
    if report.business_date > timezone.localdate():
        upload.notices.append(f"{report} is dated in the future. Until then it closes none of today's breaks.")
    report.version = max((version.version for version in held_versions), default=0) + 1
    current = next((version for version in held_versions if version.current), None)
    report.current = current is None or report.report_pass == Pass.INTRADAY
    report.save()
    Delivery.objects.create(upload=upload, report=report)
    if current and not report.current:
        if versions.choose_current(report) == report:
            upload.notices.append(f"{report} supersedes version {current.version}.")
        else:
            upload.notices.append(f"{report} is stored, but a file received later supersedes it.")


def _withdraw_misread(upload: Upload, given: set[int]) -> None:
    """What the file gave before, under another layout, and does not give now."""
    misread = Delivery.objects.filter(pk__in=[d.pk for d in upload.deliveries.all() if d.report_id not in given])
    if misread:
        asked = AuditEntry.objects.filter(action="file loaded again", target=f"upload {upload.pk}").last()
        versions.withdraw(
            misread, asked.actor if asked else upload.sender, "Its file, read again, no longer gives it.", misread=True
        )
