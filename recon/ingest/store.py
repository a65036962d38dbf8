"""Stores an upload's reports and factors in one transaction, so that either all of them are stored or none is."""

from contextlib import nullcontext

import polars as pl
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from recon.events import audit
from recon.events.types import Ref, uploads
from recon.ingest import factors, versions
from recon.ingest.arrivals import Arrival, Contents
from recon.ingest.outcome import finish
from recon.models import TABLES, Account, Delivery, Pass, Publisher, RemovedVersion, Report, Upload
from recon.reconcile import head_start, sheets
from recon.storage import bulk, prefetch
from recon.storage.locks import lock


def store(upload: Upload, contents: Contents) -> None:
    # Factors belong to no account, so no account's lock makes two copies of one file take turns.
    with lock("agency-files") if contents.factors else nullcontext(), prefetch.dropped_on_error(), transaction.atomic():
        _store(upload, contents)


def _store(upload: Upload, contents: Contents) -> None:
    accounts = _lock_accounts(contents.arrivals, factors.accounts_to_lock() if contents.factors else [])
    upload.notices, upload.problems, upload.claims, upload.question = contents.notices, [], [], {}
    upload.readings = contents.readings
    delivered_ids: set[int] = set()
    changed_account_ids: set[int] = set()
    for arrival, account in zip(contents.arrivals, accounts, strict=True):
        report = arrival.report
        report.account, report.upload, report.revision = account, upload, account.revision + 1
        stored_versions = list(report.versions())
        if duplicate := _deliver_duplicate(report, stored_versions, upload):
            delivered_ids.add(duplicate.pk)
            continue
        if removed := RemovedVersion.objects.filter(digest=report.digest, **report.identity).first():
            notice = (
                f"is already held as version {removed.version}, which a correction superseded and retention removed"
            )
            upload.notices.append(f"{report} {notice}; nothing changed.")
            continue
        _add_version(report, stored_versions, upload)
        for table, frame in arrival.tables.items():
            if frame.height:
                bulk.insert(TABLES[table], frame.with_columns(report_id=pl.lit(report.pk)))
            sheets.remember(report, table, frame)
        delivered_ids.add(report.pk)
        changed_account_ids.add(account.pk)
        if _will_be_checked_here(upload):
            head_start.begin(account, report)
        if not account.name and report.participant_name:
            Account.objects.filter(pk=account.pk).update(name=report.participant_name[:80])
    factors.store(upload, contents.factors)
    _withdraw_misread(upload, delivered_ids)
    versions.mark_reports_changed(list(changed_account_ids))

    upload.attempts = 0
    if upload.reports.exists() or upload.agency_files.exists():
        upload.status = Upload.Status.RECONCILING
        upload.save()
    else:
        finish(upload, Upload.Status.DUPLICATE)


def _will_be_checked_here(upload: Upload) -> bool:
    """Whether this process should start the report's checks on the prefetch thread.

    With Redis, another worker may run the checks. A file that has already stopped a worker is not checked ahead either,
    so that loading it has all the memory.
    """
    return (upload.channel == "command" or not settings.REDIS_URL) and upload.attempts <= 1


def _lock_accounts(arrivals: list[Arrival], others: list[int]) -> list[Account]:
    """Returns each arrival's account, creating it if need be, and locks those and `others` for the transaction.

    The lock makes two uploads of the same report take turns. Locks are taken in order of id, to avoid deadlock.
    """
    keys = [(Publisher.of(arrival.report.kind), _account_code(arrival)) for arrival in arrivals]
    ids = {key: Account.objects.get_or_create(source=key[0], code=key[1])[0].pk for key in sorted(set(keys))}
    to_lock = [*versions.readers_of(ids.values()), *others]
    locked = Account.objects.filter(pk__in=to_lock).order_by("pk").select_for_update(no_key=True)
    accounts = {account.pk: account for account in locked}
    return [accounts[ids[key]] for key in keys]


def _account_code(arrival: Arrival) -> str:
    """Returns the code of the account that a report belongs to.

    A DTC or Pershing file with no rows names only its addressee (`Report.sender`). It goes to the same account as that
    addressee's latest report with rows.
    """
    report = arrival.report
    if report.sender and not report.row_count:
        sent = Report.objects.filter(kind=report.kind, sender=report.sender, row_count__gt=0, withdrawn=False)
        last = sent.order_by("id").last()
        if last:
            return last.account.code
    return arrival.account


def _deliver_duplicate(report: Report, stored_versions: list[Report], upload: Upload) -> Report | None:
    """If a stored version has the same content, records that this upload delivered it too, and returns it.

    Returns None if the report must be stored. A version that was withdrawn does not count, so another upload may bring
    the same content again. Reloading the upload that a person withdrew leaves the report withdrawn.
    """
    identical = [version for version in stored_versions if version.digest == report.digest]
    # The upload has already delivered this content if it is being loaded again, or if it holds the report twice.
    if delivery := upload.deliveries.filter(report__in=identical).first() if identical else None:
        if delivery.misread:
            versions.reinstate(upload.deliveries.filter(pk=delivery.pk))
        elif delivery.withdrawn_at:
            upload.notices.append(f"{report} stays withdrawn.")
            return delivery.report
    duplicate = delivery.report if delivery else next((version for version in identical if not version.withdrawn), None)
    if duplicate:
        Delivery.objects.get_or_create(upload=upload, report=duplicate)
        later = "" if duplicate.current or duplicate.withdrawn else ", which a correction has superseded"
        upload.notices.append(f"{report} is already held as version {duplicate.version}{later}; nothing changed.")
    elif identical:
        withdrawal = identical[-1].deliveries.latest("withdrawn_at")
        upload.notices.append(
            f"{report} is stored again, though {withdrawal.withdrawn_by} withdrew it: {withdrawal.reason}"
        )
    return duplicate


def _add_version(report: Report, stored_versions: list[Report], upload: Upload) -> None:
    if report.business_date > timezone.localdate():
        upload.notices.append(f"{report} is dated in the future. Until then it closes none of today's breaks.")
    report.version = max((version.version for version in stored_versions), default=0) + 1
    current = next((version for version in stored_versions if version.current), None)
    report.current = current is None or report.report_pass == Pass.INTRADAY
    report.save()
    Delivery.objects.create(upload=upload, report=report)
    if current and not report.current:
        if versions.choose_current(report) == report:
            upload.notices.append(f"{report} supersedes version {current.version}.")
        else:
            upload.notices.append(f"{report} is stored, but a file received later supersedes it.")


def _withdraw_misread(upload: Upload, delivered_ids: set[int]) -> None:
    """Withdraws the reports that this file gave when it was loaded before, but does not give this time.

    That happens when a file is loaded again after its layout or mapping has been corrected.
    """
    misread = Delivery.objects.filter(
        pk__in=[delivery.pk for delivery in upload.deliveries.all() if delivery.report_id not in delivered_ids]
    )
    if misread:
        reload_entry = (
            audit.of_type(uploads.LoadedAgain).filter(target=uploads.OnUpload(upload=Ref.of(upload)).target).last()
        )
        versions.withdraw(
            misread,
            reload_entry.actor if reload_entry else upload.sender,
            "Its file, read again, no longer gives it.",
            misread=True,
        )
