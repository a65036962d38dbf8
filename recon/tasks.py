"""The worker's Celery tasks. It does no harm if a task's message is delivered twice, or is lost."""

import logging
from collections.abc import Callable
from typing import Any

from celery import signals
from django.utils import timezone

from recon.celery import app, queue, start_afresh
from recon.desk.breaks import leavers
from recon.desk.days import alerts
from recon.events import notices
from recon.ingest import inbox
from recon.ingest.load import load
from recon.ingest.outcome import finish_reconciled
from recon.models import Heartbeat, Upload
from recon.reconcile.cases import store as cases
from recon.reconcile.run import mark_overtaken, pending_accounts, reconcile
from recon.storage.outages import database_is_unreachable

logger = logging.getLogger(__name__)


@app.task
def load_upload(upload_id: int) -> None:
    load(upload_id, wait=False)
    # Reconcile only once no upload is waiting. Otherwise a P&S that loads a second later would be reported missing.
    if not Upload.objects.filter(status=Upload.Status.WAITING).exists():
        _queue_accounts()
        finish_reconciled()


@app.task
def reconcile_account(account_id: int) -> None:
    for other in reconcile(account_id, wait=False):
        queue("reconcile_account", other)
    finish_reconciled()


@app.task
def sweep() -> None:
    """Record the worker's heartbeat, scan the inbox, queue all unfinished work and send waiting email.

    This is how Tieout recovers from a lost message or a dead worker.
    """
    _run_steps(_beat, _scan_inbox, _queue_uploads, _queue_accounts, finish_reconciled, notices.send_in_background)


@app.task
def watch() -> None:
    """Do the housekeeping that runs every minute: leavers' breaks, cases, alerts for late reports, and digests."""
    _run_steps(
        leavers.release_breaks,  # covers a user who was deactivated without Django's save signal
        cases.catch_up,
        alerts.send_late_report_alerts,
        alerts.send_digests,
    )


@signals.worker_ready.connect
def resume_unfinished_work(**_: Any) -> None:
    start_afresh()


def _run_steps(*steps: Callable[[], object]) -> None:
    """Run each step. A step that fails is logged and runs again next time; it must not stop the later steps."""
    for step in steps:
        try:
            step()
        except Exception as error:
            logger.error("%s failed: %s", step.__name__.strip("_"), error, exc_info=not database_is_unreachable(error))


def _beat() -> None:
    Heartbeat.objects.update_or_create(pk=1, defaults={"at": timezone.now()})


def _scan_inbox() -> None:
    try:
        inbox.scan()
    except OSError as error:
        logger.warning("the inbox cannot be read: %s", error)


def _queue_uploads() -> None:
    for pk in Upload.objects.filter(status__in=Upload.TO_LOAD).order_by("pk").values_list("pk", flat=True):
        queue("load_upload", pk)


def _queue_accounts() -> None:
    mark_overtaken()
    for account_id in pending_accounts():
        queue("reconcile_account", account_id)
