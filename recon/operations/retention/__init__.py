"""Retention removes bulk, and never evidence: the rows of old reports, and the original files that brought them.

A trimmed report keeps its identity, digest, checks, results and findings. `spared` names the old reports that are not
trimmed, and `rows` deletes the rows of the rest. `factors` does both for the agencies' files.
"""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from recon.events import audit
from recon.events.types.operations import RetentionApplied
from recon.ingest.versions import readers_of
from recon.models import Account, AgencyFile, Report, Upload
from recon.operations.retention import factors, rows, spared
from recon.reconcile.cash_due import totals_to_mention
from recon.reconcile.completeness.tallies import to_mention
from recon.reconcile.sheets import sheet
from recon.storage.files import Missing, translating_errors
from recon.storage.locks import lock

_BATCH = 5000  # ids in one query


@dataclass(frozen=True)
class Removed:
    """The counts of reports whose rows were removed, old reports spared, and originals and factor files removed."""

    reports: int
    spared: int
    originals: int
    factor_files: int = 0


def remove_before(cutoff: date, dry_run: bool = False) -> Removed:
    """Remove the rows and originals from before `cutoff` that are not needed. A dry run only counts them."""
    with ExitStack() as stack:
        stack.enter_context(lock("retention"))
        account_ids = list(Account.objects.order_by("pk").values_list("pk", flat=True))
        for pk in account_ids:
            stack.enter_context(lock(f"account-{pk}"))
        stack.enter_context(transaction.atomic())
        # Storing a report locks its account's row, so none can arrive between choosing and trimming.
        accounts = list(Account.objects.filter(pk__in=account_ids).order_by("pk").select_for_update(no_key=True))
        # Until an account has been reconciled, nobody knows which reports its new checks will read.
        pending = {account.pk for account in accounts if account.pending}
        settled = [account for account in accounts if pending.isdisjoint(readers_of([account.pk]))]
        old = Report.objects.filter(business_date__lt=cutoff, trimmed_at=None)
        old_count, candidates = old.count(), old.filter(account__in=settled)
        _note_summaries(candidates)
        to_trim = sorted(set(candidates.values_list("pk", flat=True)) - spared.reports(accounts, cutoff))
        wanted_rows = [] if dry_run else [rows.Wanted.by(account, cutoff) for account in settled]

        now = timezone.now()
        for start in range(0, len(to_trim), _BATCH):
            Report.objects.filter(pk__in=to_trim[start : start + _BATCH]).update(trimmed_at=now)
        old_factors = factors.to_trim(cutoff)
        AgencyFile.objects.filter(pk__in=old_factors).update(trimmed_at=now)
        uploads = _originals_to_remove(cutoff)
        files = list(uploads.values_list("original", flat=True))
        removed = Removed(len(to_trim), old_count - len(to_trim), len(files), len(old_factors))
        if dry_run:
            transaction.set_rollback(True)
            return removed

        uploads.update(original="")  # the upload's row stays, with its checksum
        for wanted in wanted_rows:
            rows.delete_all_but(wanted)
        factors.delete_rows(old_factors)
        audit.emit(
            "command",
            RetentionApplied(
                before=cutoff, reports=removed.reports, originals=removed.originals, factor_files=removed.factor_files
            ),
        )
        transaction.on_commit(partial(_delete_files, files))
        return removed


def _note_summaries(reports: QuerySet[Report]) -> None:
    """Store the tallies and cash totals that an earlier release did not note, while the rows can still be read."""
    for report in reports.defer("envelope"):
        kind, noted = report.declared, dict(report.mentions)
        if kind.tallies and "tallies" not in noted:
            noted |= to_mention(kind, sheet(report).tables, report.business_date)
        if kind.cash and "cash" not in noted:
            noted |= totals_to_mention(kind, sheet(report).tables)
        if noted != report.mentions:
            Report.objects.filter(pk=report.pk).update(mentions=noted)


def _originals_to_remove(cutoff: date) -> QuerySet[Upload]:
    """A file stays while any of its reports or factors has rows, while it is unfinished, and if it was set aside."""
    return (
        Upload.objects.filter(received_at__date__lt=cutoff, set_aside_at=None)
        .exclude(original="")
        .exclude(pk__in=Report.objects.filter(trimmed_at=None).values("upload"))
        .exclude(pk__in=AgencyFile.objects.filter(trimmed_at=None).values("upload"))
        .exclude(status__in=[*Upload.UNDER_WAY, Upload.Status.NEEDS_INPUT, Upload.Status.FAILED])
    )


def _delete_files(names: list[str]) -> None:
    """Delete stored files whose rows are gone.

    No row names these files any more, so any that an outage leaves behind are listed in a file for the next run.
    """
    pending_list = settings.DATA_DIR / "run" / "files-to-delete"
    remaining = [*(pending_list.read_text().splitlines() if pending_list.exists() else ()), *names]
    try:
        while remaining:
            with suppress(Missing), translating_errors(remaining[-1]):
                default_storage.delete(remaining[-1])
            remaining.pop()
    finally:
        if remaining:
            pending_list.write_text("\n".join(remaining))
        else:
            pending_list.unlink(missing_ok=True)
