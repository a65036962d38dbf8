"""Retention: removes old reports and the original files that brought them.

It keeps signed days, the audit trail, and the breaks that are open, were accepted or are listed in an evidence pack.
"""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from recon.events import audit
from recon.events.types.operations import RetentionApplied
from recon.models import Account, Attachment, Break, Check, Finding, RemovedVersion, Report, SignOff, Upload
from recon.reconcile.checks import CHECKS, inputs_of
from recon.storage.files import Missing, translating_errors
from recon.storage.locks import lock


@dataclass(frozen=True)
class Removed:
    """The counts of reports removed, old reports spared, and original files removed."""

    reports: int
    spared: int
    originals: int


def remove_before(cutoff: date, dry_run: bool = False) -> Removed:
    """Remove the reports and originals from before `cutoff` that are not needed. A dry run only counts them."""
    with ExitStack() as stack:
        stack.enter_context(lock("retention"))
        for pk in Account.objects.order_by("pk").values_list("pk", flat=True):
            stack.enter_context(lock(f"account-{pk}"))
        stack.enter_context(transaction.atomic())
        old = Report.objects.filter(business_date__lt=cutoff)
        to_remove = old.exclude(pk__in=_reports_to_spare(cutoff))
        kept = Report.objects.exclude(pk__in=to_remove)
        uploads = (
            Upload.objects.filter(received_at__date__lt=cutoff)
            .exclude(original="")
            .exclude(pk__in=kept.values("upload"))
            .filter(set_aside_at=None)
        )
        uploads = uploads.exclude(status__in=[*Upload.UNDER_WAY, Upload.Status.NEEDS_INPUT])
        removed = Removed(to_remove.count(), old.count() - to_remove.count(), uploads.count())
        if dry_run:
            return removed

        closed = Break.objects.filter(report__in=to_remove)
        files = [
            *uploads.values_list("original", flat=True),
            *Attachment.objects.filter(item__in=closed).values_list("file", flat=True),
        ]
        uploads.update(original="")  # the upload's row stays, with its checksum
        closed.delete()
        RemovedVersion.objects.bulk_create(
            RemovedVersion(version=report.version, digest=report.digest, **report.identity)
            for report in to_remove.filter(current=False, withdrawn=False)
        )
        for report in list(to_remove):
            report.delete()
        old.update(frozen=True)
        audit.emit("command", RetentionApplied(before=cutoff, reports=removed.reports, originals=removed.originals))
        transaction.on_commit(partial(_delete_files, files))
        return removed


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


def _reports_to_spare(cutoff: date) -> set[int]:
    """Return the ids of the reports that must be kept however old they are.

    These include every report that a recent check or an open break's check read, since the check could not be shown
    again without them.
    """
    # A break that a kept report cleared counts as open: it would reopen if that report were corrected or withdrawn.
    still_open = Break.objects.filter(
        Q(status__in=Break.OPEN) | Q(standing=True, cleared_on=None) | Q(cleared_on__gte=cutoff)
    )
    findings = Finding.objects.filter(
        key__in=still_open.values("key"),
        result__run__report__account__in=still_open.values("account"),
    )
    checks = Check.objects.filter(
        Q(live=True, report__business_date__gte=cutoff)
        | Q(pk__in=findings.values("result__run"))
        | Q(pk__in=still_open.values("finding__result__run"))
    )
    spared = set(Report.objects.filter(sign_offs__isnull=False).values_list("pk", flat=True))
    spared |= {pk for account in Account.objects.all() for family in CHECKS for pk in family.needed_next(account)}
    spared |= _reports_of_breaks_on_record()
    for check in checks.only("report", "inputs"):
        spared |= {check.report_id, *inputs_of(check).reports_read()}
    # A superseded version is evidence only beside the current version, so keep that too.
    same_identity = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass")}
    replacing = Report.objects.filter(Exists(Report.objects.filter(pk__in=spared, **same_identity)), current=True)
    return spared | set(replacing.values_list("pk", flat=True))


def _reports_of_breaks_on_record() -> set[int]:
    """Return the ids of the reports needed to show the closed breaks that were accepted or are in an evidence pack."""
    in_packs: set[int] = set()
    for header, rows in SignOff.objects.values_list("snapshot__Breaks", flat=True).iterator(chunk_size=20):
        in_packs.update(row[header.index("id")] for row in rows)
    accepted = Q(status=Break.Status.RESOLVED) | Q(lapsed__isnull=False)
    spared, closing_checks = set(), set()
    closed = Break.objects.exclude(status__in=Break.OPEN).annotate(was_accepted=accepted)
    for pk, was_accepted, report_id, closed_by in closed.values_list(
        "pk", "was_accepted", "report", "closed_by"
    ).iterator():
        if was_accepted or pk in in_packs:
            spared.add(report_id)
            # Keep the report of the check that closed the break too, or the break would seem never to have closed.
            closing_checks.add(closed_by or 0)
    return spared | set(Check.objects.filter(pk__in=closing_checks).values_list("report", flat=True))
