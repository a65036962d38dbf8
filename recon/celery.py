"""The Celery app, and the functions that queue its tasks.

The database records what work is waiting. A message only names an upload or an account to look at, so a lost message
does no harm: the periodic sweep queues it again.

Relies on kombu's internals, so pyproject.toml caps kombu: it replaces entries in `TRANSPORT_ALIASES` to install
Tieout's transports. Celery's `broker_transport` setting cannot do that, as kombu ignores it for a `redis+socket` URL.
"""

import logging
import os
from typing import Any

from celery import Celery, signals
from django.conf import settings
from django.db import transaction
from kombu.transport import TRANSPORT_ALIASES

from recon.storage.broker import TRANSPORTS, address

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "recon.settings")
logger = logging.getLogger(__name__)

TRANSPORT_ALIASES.update(TRANSPORTS)
_FOLDER_OPTIONS = {"folder": str(settings.DATA_DIR / "run" / "queue"), "polling_interval": 0.2}
_REDIS_OPTIONS = {"socket_connect_timeout": 2, "socket_timeout": 5, "max_retries": 0}

app = Celery("tieout", include=["recon.tasks"])
app.conf.update(
    broker_url=address.for_celery(settings.REDIS_URL or "filesystem://localhost"),
    broker_transport_options=_REDIS_OPTIONS if settings.REDIS_URL else _FOLDER_OPTIONS,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue="tieout",
    task_ignore_result=True,
    task_publish_retry=False,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    beat_schedule={
        name: {"task": f"recon.tasks.{name}", "schedule": seconds}
        for name, seconds in (("sweep", settings.SWEEP_SECONDS), ("watch", 60))
    },
)


@signals.setup_logging.connect
def keep_django_logging(**_: Any) -> None:
    """Do nothing. Celery leaves Django's logging settings alone if this signal has any receiver."""


def queue(task: str, *args: int) -> None:
    """Queue a task once the transaction commits. If the broker is down, a later sweep queues the task."""

    def send() -> None:
        try:
            app.send_task(f"recon.tasks.{task}", args, ignore_result=True)
        except Exception as error:  # each transport has errors of its own
            logger.warning("%s %s is left for the sweep: the broker did not answer (%s)", task, args, error)

    transaction.on_commit(send)


def start_afresh() -> None:
    """Empty the queue and queue one sweep, which finds all unfinished work.

    This discards any backlog left by the first release, whose queue could grow without limit.
    """
    try:
        app.control.purge()
    except Exception as error:
        logger.warning("the queue could not be emptied: %s", error)
    queue("sweep")


def reach_broker() -> None:
    """Raise an error if Redis cannot be reached or, without Redis, if the queue's folder cannot be written to."""
    if not settings.REDIS_URL:
        if not os.access(str(_FOLDER_OPTIONS["folder"]), os.W_OK):
            raise PermissionError(f"{_FOLDER_OPTIONS['folder']} cannot be written to")
        return
    with app.connection_for_write() as connection:
        connection.ensure_connection(max_retries=0)
