"""Whether the database, the broker, the storage and a worker are answering, and the disk has room."""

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

# A lone worker takes no sweep while it loads a large file, so allow for one.
_WORKER_SILENCE = timedelta(minutes=3)


class _Known(NamedTuple):
    """What only the database can say."""

    worker_beats: bool
    files_lack_room: bool  # a quota, or the database's own disk, shows only when a write fails


def parts() -> dict[str, bool]:
    """Answers within seconds, whatever hangs."""
    # A caller in a transaction is plainly connected, and sees rows that another connection would not.
    database = _known if connection.in_atomic_block else DATABASE.begin()
    broker, room, storage = (probe.begin() for probe in (_BROKER, _ROOM, STORAGE))
    known = database()
    return {
        "database": known is not None,
        "broker": bool(broker()),
        "disk": bool(room()) and not (known and known.files_lack_room),
        "storage": bool(storage()),
        "worker": bool(known and known.worker_beats),
    }


def _known() -> _Known:
    return _Known(
        Heartbeat.objects.filter(at__gte=timezone.now() - _WORKER_SILENCE).exists(),
        Upload.objects.filter(status__in=Upload.TO_LOAD, waiting_for=Upload.Wait.ROOM).exists(),
    )


def _ask_database() -> _Known:
    own = connections[DEFAULT_DB_ALIAS]
    # A call that never ended would keep the database "down" after it had come back.
    limit = threading.Timer(2 * DATABASE.seconds, getattr(own, "give_up", lambda: None))
    limit.daemon = True
    limit.start()
    try:
        return _known()
    finally:
        limit.cancel()
        own.close()


def _database_seconds() -> float:
    """An address may name several hosts, and those before the live one may each use up their time."""
    database = settings.DATABASES[DEFAULT_DB_ALIAS]
    return 3 + str(database.get("HOST", "")).count(",") * float(database["OPTIONS"].get("connect_timeout", 0))


def _ask_broker() -> bool:
    reach_broker()
    return True


DATABASE = Probe("database", _ask_database, _database_seconds())
_BROKER, _ROOM = Probe("broker", _ask_broker), Probe("disk", lambda: not disk.is_full())
