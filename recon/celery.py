"""The Celery app. A message only says where to look: the database knows what is waiting."""

import logging
import os
from typing import Any

from celery import Celery, signals
from django.conf import settings
from django.db import transaction

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "recon.settings")
logger = logging.getLogger(__name__)

_QUEUE = str(settings.DATA_DIR / "run" / "queue")
_FOLDERS = {"data_folder_in": _QUEUE, "data_folder_out": _QUEUE, "control_folder": _QUEUE, "polling_interval": 0.2}
_REDIS = {"socket_connect_timeout": 2, "socket_timeout": 5, "max_retries": 0}

app = Celery("tieout", include=["recon.tasks"])
app.conf.update(
    broker_url=settings.REDIS_URL or "filesystem://localhost",
    broker_transport_options=_REDIS if settings.REDIS_URL else _FOLDERS,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue="tieout",
    task_ignore_result=True,
    task_publish_retry=False,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    beat_schedule={
        name: {"task": f"recon.tasks.{name}", "schedule": seconds, "options": {"expires": 3 * seconds}}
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
