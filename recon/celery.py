"""The Celery app. A message only says where to look: the database knows what is waiting."""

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
_FOLDER = {"folder": str(settings.DATA_DIR / "run" / "queue"), "polling_interval": 0.2}
_REDIS = {"socket_connect_timeout": 2, "socket_timeout": 5, "max_retries": 0}

app = Celery("tieout", include=["recon.tasks"])
app.conf.update(
    broker_url=address.for_celery(settings.REDIS_URL or "filesystem://localhost"),
    broker_transport_options=_REDIS if settings.REDIS_URL else _FOLDER,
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
    """Having any receiver stops Celery from replacing the logging in settings."""


def queue(task: str, *args: int) -> None:
    """Queues a task once the transaction commits. If the broker is down, the sweep makes up for it."""

    def send() -> None:
        try:
            app.send_task(f"recon.tasks.{task}", args, ignore_result=True)
        except Exception as error:  # each transport has errors of its own
            logger.warning("%s %s is left for the sweep: the broker did not answer (%s)", task, args, error)

    transaction.on_commit(send)


def start_afresh() -> None:
    """Puts one sweep in place of whatever is queued, which the first release let grow without bound."""
    try:
        app.control.purge()
    except Exception as error:
        logger.warning("the queue could not be emptied: %s", error)
    queue("sweep")


def reach_broker() -> None:
    """Raises unless a message could be queued."""
    if not settings.REDIS_URL:
        if not os.access(str(_FOLDER["folder"]), os.W_OK):
            raise PermissionError(f"{_FOLDER['folder']} cannot be written to")
        return
    with app.connection_for_write() as connection:
        connection.ensure_connection(max_retries=0)
