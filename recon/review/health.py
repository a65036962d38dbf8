"""Whether the database, the broker and a worker are answering."""

import os
from datetime import timedelta

import redis
from django.conf import settings
from django.db import Error
from django.utils import timezone

from recon.models import Heartbeat

# A lone worker takes no sweep while it loads a large file, so allow for one.
_WORKER_SILENCE = timedelta(minutes=3)


def parts() -> dict[str, bool]:
    try:
        database, worker = True, Heartbeat.objects.filter(at__gte=timezone.now() - _WORKER_SILENCE).exists()
    except Error:
        database = worker = False
    return {"database": database, "broker": _broker_answers(), "worker": worker}


def _broker_answers() -> bool:
    if not settings.REDIS_URL:
        return os.access(settings.DATA_DIR / "run" / "queue", os.W_OK)
    try:
        with redis.Redis.from_url(settings.REDIS_URL, socket_connect_timeout=2, socket_timeout=2) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
