"""The worker's tasks. Each may be delivered twice, or never, with no harm done."""

import logging

from django.utils import timezone

from recon.celery import app, queue
from recon.ingest import inbox
from recon.ingest.load import load
from recon.ingest.outcome import finish_reconciled
from recon.models import Heartbeat, Upload
from recon.reconcile.cases import store as cases
from recon.reconcile.run import pending_accounts, reconcile
from recon.trail import leavers, notices
from recon.workflow import alerts

logger = logging.getLogger(__name__)


@app.task
def load_upload(upload_id: int) -> None:
    load(upload_id, wait=False)
    # Files sent together are checked together, or a P&S a second behind would be reported missing.
    if not Upload.objects.filter(status=Upload.Status.WAITING).exists():
        _queue_accounts()


@app.task
def reconcile_account(account_id: int) -> None:
    reconcile(account_id, wait=False)
    finish_reconciled()


@app.task
def sweep() -> None:
    """Queues whatever is unfinished, which recovers from a lost message or a dead worker."""
    Heartbeat.objects.update_or_create(pk=1, defaults={"at": timezone.now()})
    try:
        inbox.scan()
    except OSError as error:
        logger.warning("the inbox cannot be read: %s", error)
    for pk in Upload.objects.filter(status__in=Upload.TO_LOAD).order_by("pk").values_list("pk", flat=True):
        queue("load_upload", pk)
    _queue_accounts()
    notices.send_waiting()


@app.task
def watch() -> None:
    leavers.release_breaks()  # of anyone who left without their row being saved through Django
    cases.catch_up()
    alerts.tell_of_late_reports()
    alerts.send_digests()


def _queue_accounts() -> None:
    for account_id in pending_accounts():
        queue("reconcile_account", account_id)
    finish_reconciled()
