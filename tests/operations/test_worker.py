"""The sweep, the folder queue and the start-up checks, with no process of their own."""

import sqlite3

import pytest
from django.core.files.base import ContentFile
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from kombu import Connection

from recon import tasks
from recon.ingest.receive import receive
from recon.models import Account, Heartbeat
from recon.storage import schema
from recon.storage.broker import address


def broken(*args, **kwargs):
    raise RuntimeError("a step went wrong")


def test_a_step_that_raises_stops_no_other(db, monkeypatch, caplog):
    upload, account = receive(ContentFile(b"x"), "x", "web"), Account.objects.create(code="ALFA", revision=1)
    done = []
    monkeypatch.setattr(tasks, "queue", lambda *message: done.append(message))
    monkeypatch.setattr(tasks.notices, "send_in_background", lambda: done.append("mail"))
    monkeypatch.setattr(tasks.alerts, "send_digests", lambda: done.append("digests"))
    for owner, name in (
        (Heartbeat.objects, "update_or_create"),
        (tasks.inbox, "scan"),
        (tasks, "finish_reconciled"),
        (tasks.cases, "catch_up"),
    ):
        monkeypatch.setattr(owner, name, broken)
    tasks.sweep()
    tasks.watch()
    assert done == [("load_upload", upload.pk), ("reconcile_account", account.pk), "mail", "digests"]
    assert sum("a step went wrong" in record.getMessage() for record in caplog.records) == 4


@pytest.mark.parametrize("damage", [b"", b'{"body": "W1', b"\0" * 4096, b"\xff\xfe", b"null", b"[]", b'{"body": 1}'])
def test_the_folder_drops_a_damaged_message_and_gives_the_rest_in_order_and_once(tmp_path, damage):
    (tmp_path / "1_torn.tieout.msg").write_bytes(damage)
    with Connection("filesystem://", transport_options={"folder": str(tmp_path)}) as broker:
        queue = broker.SimpleQueue("tieout")
        for number in [*range(20), *range(20)]:
            queue.put(number)
        assert [queue.get_nowait().payload for _ in range(20)] == list(range(20))
        assert list(tmp_path.iterdir()) == []
        queue.put(0)
        assert queue.get_nowait().payload == 0


@pytest.mark.parametrize(
    ("url", "read"),
    [
        ("redis://:p%40ss@h:1/2", "redis://:p%40ss@h:1/2"),
        ("redis://h?db=3", "redis://h/3"),
        ("REDISS://h/0", "rediss://h/0?ssl_cert_reqs=required&ssl_check_hostname=True"),
        ("rediss://h/0?ssl_cert_reqs=nome", "rediss://h/0?ssl_cert_reqs=required&ssl_check_hostname=True"),
        ("rediss://h/0?ssl_cert_reqs=CERT_NONE", "rediss://h/0?ssl_cert_reqs=none&ssl_check_hostname=False"),
        ("unix:///run/r.sock?db=1", "redis+socket:///run/r.sock?virtual_host=1"),
    ],
)
def test_a_redis_address_has_one_reading(url, read):
    assert address.for_celery(url) == read


def test_an_old_sqlite_is_refused_at_the_start(db, monkeypatch):
    if connection.vendor != "sqlite":
        pytest.skip("this run is on PostgreSQL")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 32, 3))
    for command in (["check"], ["migrate"], ["worker"], ["serve"], ["ingest", __file__]):
        with pytest.raises(CommandError, match="SQLite 3.33 or later is needed, and this Python has 3.32.3"):
            call_command(*command, **({"skip_checks": False} if command == ["migrate"] else {}))
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 33, 0))
    schema.ensure_migrated()


def test_migrate_runs_only_if_one_of_djangos_own_list_is_not_applied(db, monkeypatch):
    runs = []
    monkeypatch.setattr(schema, "call_command", lambda name, **options: runs.append(name))
    assert schema._on_disk() == set(MigrationLoader(None).disk_migrations)
    schema.ensure_migrated()
    assert runs == []
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM django_migrations WHERE app = 'sessions'")
    schema.ensure_migrated()
    assert runs == ["migrate"]
