"""Loads one upload: reads it, stores it and records any failure.

Loading is idempotent and takes a lock, so any process may call it at any time.
"""

import logging
from contextlib import suppress

import polars as pl
from django.db import DatabaseError, InterfaceError, OperationalError
from django.db.models import F

from parsers import Rejected
from recon.ingest.arrivals import Question
from recon.ingest.outcome import fail, finish_reconciled, reject
from recon.ingest.read import read_upload
from recon.ingest.store import store
from recon.models import Upload
from recon.reconcile.run import MAX_ATTEMPTS, mark_overtaken, pending_accounts, reconcile_each
from recon.storage import attempts, disk
from recon.storage.files import Lost
from recon.storage.locks import lock
from recon.storage.outages import DiskFull, Outage, outage_of

logger = logging.getLogger(__name__)
Status = Upload.Status


def load(upload_id: int, wait: bool = True) -> None:
    """Reads and stores an upload, unless it is already loaded.

    If another process is loading the upload, this waits for that process, or returns at once if `wait` is false. If the
    disk is full or the storage is unreachable, the upload is left waiting for the sweep to retry.
    """
    try:
        attempts.take_back_attempts()
        with lock(f"upload-{upload_id}", wait) as locked:
            upload = Upload.objects.filter(pk=upload_id, status__in=Upload.TO_LOAD).first()
            if locked and upload:
                _attempt(upload)
    except Exception as error:
        if (outage := outage_of(error)) is None:
            raise
        _leave_waiting(upload_id, outage)


def _attempt(upload: Upload) -> None:
    if disk.is_full():
        raise DiskFull
    if upload.attempts >= MAX_ATTEMPTS:
        fail(upload, f"the worker stopped {upload.attempts} times while loading this file; it may be short of memory")
        return
    attempted = Upload.objects.filter(pk=upload.pk, status__in=Upload.TO_LOAD, attempts__gt=0)
    # The attempt is counted before the work, since a killed worker gets no chance to count it afterwards.
    upload.attempts, upload.waiting_for = upload.attempts + 1, ""
    _save_status(upload, Status.READING)
    with attempts.uncounted_in_outage(lambda: attempted.update(attempts=F("attempts") - 1, status=Status.WAITING)):
        _read_and_store(upload)


def _read_and_store(upload: Upload) -> None:
    try:
        contents = read_upload(upload)
        _save_status(upload, Status.STORING)
        store(upload, contents)
    except Question as question:
        upload.question = question.question
        reject(upload, question, Status.NEEDS_INPUT)
    except Rejected as rejected:
        reject(upload, rejected)
    except Lost as lost:
        fail(upload, f"{lost}; send the file again, or restore it from a backup and retry")
    except (Exception, pl.exceptions.PanicException) as error:
        if isinstance(error, OperationalError | InterfaceError) or outage_of(error):
            raise  # the file is not at fault, and the sweep will retry it
        logger.exception("upload %s (%s): could not be loaded", upload.pk, upload.name)
        upload.refresh_from_db()
        fail(upload, f"loading failed with {type(error).__name__}; the log has the details")


def _leave_waiting(upload_id: int, outage: Outage) -> None:
    wait = Upload.Wait.ROOM if isinstance(outage, DiskFull) else Upload.Wait.STORAGE
    logger.warning("upload %s: waits, as %s", upload_id, outage)
    with suppress(DatabaseError):  # the disk may be too full even for this update
        unmarked = Upload.objects.filter(pk=upload_id, status__in=Upload.TO_LOAD).exclude(waiting_for=wait)
        unmarked.update(waiting_for=wait)


def reconcile_pending() -> None:
    """Reconciles every pending account in this process, then finishes the uploads that were waiting for that."""
    mark_overtaken()
    reconcile_each(pending_accounts())
    finish_reconciled()


def _save_status(upload: Upload, status: Upload.Status) -> None:
    upload.status = status
    upload.save(update_fields=["status", "attempts", "waiting_for"])
    logger.info("upload %s (%s): %s", upload.pk, upload.name, status)
