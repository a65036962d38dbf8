"""Records an upload's final status. Every outcome is logged and audited, and a bad outcome is also emailed."""

import logging
from dataclasses import asdict

from django.db import transaction
from django.db.models import Exists, F
from django.utils import timezone

from parsers import Problem, Rejected
from recon.events import audit
from recon.events.types import Ref, uploads
from recon.ingest import claims
from recon.models import Account, AgencyFile, Check, Publisher, Report, Upload

logger = logging.getLogger(__name__)
Status = Upload.Status


def problems_of(upload: Upload) -> list[Problem]:
    return [Problem(**problem) for problem in upload.problems]


@transaction.atomic
def finish(upload: Upload, status: Upload.Status) -> None:
    """Saves the final status. If the file was not accepted, its event emails the supervisors and the sender."""
    upload.status, upload.finished_at = status, timezone.now()
    upload.save()
    finished = uploads.Finished(
        upload=Ref.of(upload),
        status=status,
        sender=Ref.or_none(upload.user),
        problems=tuple(map(str, problems_of(upload)[:10])),
        notices=tuple(upload.notices[:10]),
    )
    audit.emit(audit.SYSTEM, finished)
    logger.info("upload %s (%s): %s", upload.pk, upload.name, status.label.lower())


def reject(upload: Upload, rejected: Rejected, status: Upload.Status = Status.REJECTED) -> None:
    """Ends an upload whose content is at fault, and records which reports the file claimed to hold."""
    upload.problems = [asdict(problem) for problem in rejected.problems]
    upload.claims = claims.to_store(upload, rejected.all_claims)
    finish(upload, status)


def fail(upload: Upload, reason: str) -> None:
    """Ends an upload that could not be processed for a reason other than its content, such as a lost original."""
    upload.problems = [asdict(Problem(reason, file=upload.name))]
    finish(upload, Status.FAILED)


def finish_reconciled() -> None:
    """Finishes each upload whose accounts have all been reconciled since its reports were stored."""
    behind = Report.objects.filter(upload__status=Status.RECONCILING, revision__gt=F("account__reconciled_revision"))
    # An agency's factors may bear on any MBSD account.
    any_pending = Exists(Account.objects.filter(source=Publisher.MBSD, revision__gt=F("reconciled_revision")))
    for pk in (
        Upload.objects.filter(status=Status.RECONCILING)
        .exclude(pk__in=behind.values("upload"))
        .exclude(pk__in=AgencyFile.objects.filter(any_pending).values("upload"))
        .values_list("pk", flat=True)
    ):
        with transaction.atomic():
            if upload := Upload.objects.select_for_update(no_key=True).filter(pk=pk, status=Status.RECONCILING).first():
                if failed := Check.objects.filter(report__upload=upload, live=True).exclude(failure="").first():
                    fail(upload, f"its rows are stored, but {failed.failure}")
                else:
                    finish(upload, Status.STORED)
