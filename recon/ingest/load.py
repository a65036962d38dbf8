"""Working on one upload. It is safe to call at any time, any number of times, from anywhere."""

import logging

import polars as pl
from django.db import InterfaceError, OperationalError

from parsers import Rejected
from recon.db.locks import lock
from recon.ingest.outcome import fail, finish_reconciled, reject
from recon.ingest.read import Question, read_upload
from recon.ingest.store import store
from recon.models import Upload
from recon.reconcile.run import MAX_STRIKES, pending_accounts, reconcile

logger = logging.getLogger(__name__)
Status = Upload.Status


def load(upload_id: int, wait: bool = True) -> None:
    """Reads and stores an upload, unless that is done, or without `wait` is being done."""
    with lock(f"upload-{upload_id}", wait) as held:
        upload = Upload.objects.filter(pk=upload_id, status__in=Upload.TO_LOAD).first()
        if not held or upload is None:
            return
        if upload.attempts >= MAX_STRIKES:
            fail(
                upload, f"the worker stopped {upload.attempts} times while loading this file; it may be short of memory"
            )
            return
        # Counted before the work, since a killed worker gets no chance to count afterwards.
        upload.attempts += 1
        try:
            _step(upload, Status.READING)
            contents = read_upload(upload)
            _step(upload, Status.STORING)
            store(upload, contents)
        except Question as question:
            upload.question = question.question
            reject(upload, question, Status.NEEDS_INPUT)
        except Rejected as rejected:
            reject(upload, rejected)
        except (OperationalError, InterfaceError):
            raise  # the database is away, and the sweep will bring the upload back
        except (Exception, pl.exceptions.PanicException) as error:
            logger.exception("upload %s (%s): could not be loaded", upload.pk, upload.name)
            upload.refresh_from_db()
            fail(upload, f"loading failed with {type(error).__name__}; the log has the details")


def reconcile_pending() -> None:
    """Everything that is waiting, in this process."""
    for account_id in pending_accounts():
        reconcile(account_id)
    finish_reconciled()


def _step(upload: Upload, status: Upload.Status) -> None:
    upload.status = status
    upload.save(update_fields=["status", "attempts"])
    logger.info("upload %s (%s): %s", upload.pk, upload.name, status)
