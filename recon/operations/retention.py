"""Removing old reports. Signed days, the audit trail, and breaks that are open, accepted or in a pack are spared."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from recon.events import audit
from recon.models import Account, Attachment, Break, Check, Finding, RemovedVersion, Report, SignOff, Upload
from recon.reconcile.checks import CHECKS, inputs_of
from recon.storage.files import Missing, translating_errors
from recon.storage.locks import lock


@dataclass(frozen=True)
class Removed:
    reports: int
    spared: int
    originals: int


def remove_before(cutoff: date, dry_run: bool = False) -> Removed:
    with ExitStack() as held:
        held.enter_context(lock("retention"))
        for pk in Account.objects.order_by("pk").values_list("pk", flat=True):
            held.enter_context(lock(f"account-{pk}"))
        held.enter_context(transaction.atomic())
        old = Report.objects.filter(business_date__lt=cutoff)
        doomed = old.exclude(pk__in=_spared(cutoff))
        kept = Report.objects.exclude(pk__in=doomed)
        uploads = (
            Upload.objects.filter(received_at__date__lt=cutoff)
            .exclude(original="")
            .exclude(pk__in=kept.values("upload"))
            .filter(set_aside_at=None)
        )
        uploads = uploads.exclude(status__in=[*Upload.UNDER_WAY, Upload.Status.NEEDS_INPUT])
        removed = Removed(doomed.count(), old.count() - doomed.count(), uploads.count())
        if dry_run:
            return removed

        closed = Break.objects.filter(report__in=doomed)
        files = [
            *uploads.values_list("original", flat=True),
            *Attachment.objects.filter(item__in=closed).values_list("file", flat=True),
        ]
        uploads.update(original="")  # the row stays, with its checksum
        closed.delete()
        RemovedVersion.objects.bulk_create(
            RemovedVersion(version=report.version, digest=report.digest, **report.identity)
            for report in doomed.filter(current=False, withdrawn=False)
        )
        for report in list(doomed):
            report.delete()
        old.update(frozen=True)
        detail = f"Before {cutoff}: {removed.reports} reports and {removed.originals} originals removed."
        audit.record("command", "retention applied", detail=detail)
        transaction.on_commit(partial(_delete, files))
        return removed


def _delete(names: list[str]) -> None:
    """No row names these any more, so those that an outage leaves are noted for the next run."""
    note = settings.DATA_DIR / "run" / "files-to-delete"
    left = [*(note.read_text().splitlines() if note.exists() else ()), *names]
    try:
        while left:
            with suppress(Missing), translating_errors(left[-1]):
                default_storage.delete(left[-1])
            left.pop()
    finally:
        if left:
            note.write_text("\n".join(left))
        else:
            note.unlink(missing_ok=True)


def _spared(cutoff: date) -> set[int]:
    """Also whatever a recent check or an open break's check read, or they could not be shown again."""
    # One that a kept report closed would return if that report were corrected or withdrawn.
    still_open = Break.objects.filter(
        Q(status__in=Break.OPEN) | Q(standing=True, cleared_on=None) | Q(cleared_on__gte=cutoff)
    )
    sightings = Finding.objects.filter(
        key__in=still_open.values("key"),
        result__run__report__account__in=still_open.values("account"),
    )
    checks = Check.objects.filter(
        Q(live=True, report__business_date__gte=cutoff)
        | Q(pk__in=sightings.values("result__run"))
        | Q(pk__in=still_open.values("finding__result__run"))
    )
    spared = set(Report.objects.filter(sign_offs__isnull=False).values_list("pk", flat=True))
    spared |= {pk for account in Account.objects.all() for sort in CHECKS for pk in sort.needed_next(account)}
    spared |= _of_breaks_on_record()
    for check in checks.only("report", "inputs"):
        spared |= {check.report_id, *inputs_of(check).reports_read()}
    # A superseded version is evidence only beside the one that replaced it.
    same = {name: OuterRef(name) for name in ("account", "code", "business_date", "report_pass")}
    replacing = Report.objects.filter(Exists(Report.objects.filter(pk__in=spared, **same)), current=True)
    return spared | set(replacing.values_list("pk", flat=True))


def _of_breaks_on_record() -> set[int]:
    """The reports without which a break that someone accepted, or that a pack lists, could not be shown."""
    in_packs: set[int] = set()
    for header, rows in SignOff.objects.values_list("snapshot__Breaks", flat=True).iterator(chunk_size=20):
        in_packs.update(row[header.index("id")] for row in rows)
    accepted = Q(status=Break.Status.RESOLVED) | Q(lapsed__isnull=False)
    spared, closers = set(), set()
    closed = Break.objects.exclude(status__in=Break.OPEN).annotate(was_accepted=accepted)
    for pk, was_accepted, report_id, closed_by in closed.values_list(
        "pk", "was_accepted", "report", "closed_by"
    ).iterator():
        if was_accepted or pk in in_packs:
            spared.add(report_id)
            closers.add(closed_by or 0)  # or the break would seem never to have been answered
    return spared | set(Check.objects.filter(pk__in=closers).values_list("report", flat=True))
