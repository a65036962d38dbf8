"""The health check: whether the database, the broker, the file storage and a worker are up, and the disk has room."""

import threading
from datetime import timedelta
from typing import NamedTuple

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.utils import timezone

from recon.celery import reach_broker
from recon.models import Heartbeat, Upload
from recon.storage import disk
from recon.storage.availability import STORAGE
from recon.storage.probe import Probe

# The sweep records a worker's heartbeat. A lone worker runs no sweep while it loads a large file, so allow for that.
_WORKER_SILENCE = timedelta(minutes=3)


class _DatabaseFacts(NamedTuple):
    """The parts of the health check that are read from the database."""

    worker_is_alive: bool
    files_lack_room: bool  # a full quota, or a full disk on the database's host, shows only when a write fails


def check_health() -> dict[str, bool]:
    """Return whether each part is healthy. This takes a few seconds at most, even if a service hangs."""
    # A caller that is in a transaction is already connected, and sees rows that the probe's connection would not.
    database = _read_database_facts if connection.in_atomic_block else DATABASE.begin()
    broker, room, storage = (probe.begin() for probe in (_BROKER, _ROOM, STORAGE))
    facts = database()
    return {
        "database": facts is not None,
        "broker": bool(broker()),
        "disk": bool(room()) and not (facts and facts.files_lack_room),
        "storage": bool(storage()),
        "worker": bool(facts and facts.worker_is_alive),
    }


def _read_database_facts() -> _DatabaseFacts:
    return _DatabaseFacts(
        Heartbeat.objects.filter(at__gte=timezone.now() - _WORKER_SILENCE).exists(),
        Upload.objects.filter(status__in=Upload.TO_LOAD, waiting_for=Upload.Wait.ROOM).exists(),
    )


def _ask_database() -> _DatabaseFacts:
    own_connection = connections[DEFAULT_DB_ALIAS]
    # Cut off a query that hangs, or the probe would report the database as "down" even after it had come back.
    timer = threading.Timer(2 * DATABASE.seconds, getattr(own_connection, "give_up", lambda: None))
    timer.daemon = True
    timer.start()
    try:
        return _read_database_facts()
    finally:
        timer.cancel()
        own_connection.close()


def _database_seconds() -> float:
    """Return how long to wait for the database. DATABASE_URL may list several hosts, and each may time out in turn."""
    database = settings.DATABASES[DEFAULT_DB_ALIAS]
    return 3 + str(database.get("HOST", "")).count(",") * float(database["OPTIONS"].get("connect_timeout", 0))


def _ask_broker() -> bool:
    reach_broker()
    return True


DATABASE = Probe("database", _ask_database, _database_seconds())
_BROKER, _ROOM = Probe("broker", _ask_broker), Probe("disk", lambda: not disk.is_full())
