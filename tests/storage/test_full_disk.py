"""A full disk, simulated in ways that need no privileges. tests/processes/test_full_disk.py fills a real disk."""

import errno
import os
import resource
import signal
import sqlite3
from contextlib import contextmanager
from unittest import mock

import psycopg
import pytest
from django.core.files.base import ContentFile
from django.core.management import call_command
from django.db import OperationalError, connection
from django.urls import reverse

from recon.events import audit
from recon.ingest import inbox
from recon.ingest.load import load, reconcile_pending
from recon.models import Attachment, AuditEntry, Break, Obligation, Report, SignOff, Upload
from recon.storage import bulk, disk
from tests import build
from tests.desk import ingest
from tests.storage.desk import WRONG_TAP, files_in, received, refreshed, send_by_api

pytestmark = pytest.mark.django_db


@contextmanager
def no_file_over(size):
    """Make the kernel refuse a write partway, as a full disk does. Python ignores the SIGXFSZ that comes with that."""
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def raising(error):
    def fail(*args, **kwargs):
        with connection.wrap_database_errors:
            raise error

    return fail


def database_error(kind, sqlite_name):
    if connection.vendor == "postgresql":
        return kind("as the server put it")
    error = sqlite3.OperationalError("as the library put it")
    error.sqlite_errorname = sqlite_name
    return error


FULL = {
    "database": lambda: database_error(psycopg.errors.DiskFull, "SQLITE_FULL"),
    "disk": lambda: OSError(errno.ENOSPC, "No space left on device"),
    "quota": lambda: OSError(errno.EDQUOT, "Disk quota exceeded"),
}


@pytest.mark.parametrize("what", FULL)
def test_a_file_waits_without_using_an_attempt_and_loads_when_there_is_room(analyst, monkeypatch, what):
    upload = received()
    with monkeypatch.context() as patch:
        patch.setattr(bulk, "insert", raising(FULL[what]()))
        for _ in range(5):
            load(upload.pk)
    assert (refreshed(upload).status, refreshed(upload).attempts, Report.objects.count()) == ("waiting", 0, 0)
    pages = (upload.get_absolute_url(), reverse("uploads"))
    assert all(b"The disk is full" in analyst.get(page).content for page in pages)
    load(upload.pk)
    assert Obligation.objects.count() == 1 and not any(b"disk is full" in analyst.get(page).content for page in pages)


def test_an_attempt_that_cannot_be_taken_back_at_once_is_taken_back_later(monkeypatch):
    upload, gone = received(), raising(database_error(psycopg.errors.AdminShutdown, "SQLITE_BUSY"))
    for _ in range(4):
        with monkeypatch.context() as patch, pytest.raises(OperationalError):
            patch.setattr(bulk, "insert", lambda *_: (patch.setattr("django.db.models.QuerySet.update", gone), gone()))  # noqa: B023
            load(upload.pk)
        assert refreshed(upload).attempts == 1
    load(upload.pk)
    assert Obligation.objects.count() == 1


def test_a_permanent_database_error_still_fails_the_file(monkeypatch):
    upload = received()
    monkeypatch.setattr(bulk, "insert", raising(database_error(psycopg.errors.ProgramLimitExceeded, "SQLITE_ERROR")))
    for _ in range(3):
        with pytest.raises(OperationalError):
            load(upload.pk)
    monkeypatch.undo()
    load(upload.pk)
    assert refreshed(upload).status == "failed"


def test_the_room_kept_back_is_not_used_for_loading(client, users, settings, inbox_folder):
    settings.MIN_FREE_BYTES = 1 << 60
    (inbox_folder / "report").write_bytes(build.commitment())
    inbox.scan()
    answer = send_by_api(client, users.analyst)
    assert answer.status_code == 202 and "disk is full" in answer.json()["why_waiting"]
    load(answer.json()["id"])
    assert files_in(inbox_folder) == ["report"] and Upload.objects.get().status == "waiting"
    settings.MIN_FREE_BYTES = 0
    inbox.scan()
    for upload in Upload.objects.all():
        load(upload.pk)
    assert Report.objects.count() == 2


@pytest.mark.parametrize("size", [1_500_000, 3_000_000], ids=["in the storage", "as the body is read"])
def test_an_upload_that_cannot_be_kept_is_refused_and_leaves_nothing(analyst, users, settings, own_files, size):
    data, spooled = os.urandom(size), files_in(settings.FILE_UPLOAD_TEMP_DIR)
    analyst.get(reverse("uploads"))
    with no_file_over(1_000_000):
        by_api = send_by_api(analyst, users.analyst, data)
        by_form = analyst.post(reverse("send"), {"files": ContentFile(data, "a.txt")})
    assert (by_api.status_code, by_form.status_code) == (507, 507)
    assert by_api.json()["detail"].startswith("The disk is full") and b"<h1>The disk is full" in by_form.content
    assert not Upload.objects.exists() and not files_in(own_files)
    assert files_in(settings.FILE_UPLOAD_TEMP_DIR) == spooled


def test_of_several_files_the_page_names_those_not_received(analyst):
    sent = [ContentFile(WRONG_TAP, "small"), ContentFile(os.urandom(1_500_000), "<large>"), ContentFile(b"x", "last")]
    with no_file_over(1_000_000):
        page = analyst.post(reverse("send"), {"files": sent})
    assert b"Not received: &lt;large&gt;, last." in page.content and Upload.objects.get().name == "small"


def test_a_file_whose_row_finds_no_room_is_removed(client, users, monkeypatch, own_files):
    monkeypatch.setattr(audit, "record_all", raising(FULL["database"]()))
    assert send_by_api(client, users.analyst).status_code == 507
    assert not Upload.objects.exists() and not files_in(own_files)


def test_no_inbox_file_overtakes_one_that_found_no_room(inbox_folder):
    for second, (name, data) in enumerate([("first", os.urandom(1_500_000)), ("second", WRONG_TAP)]):
        (inbox_folder / name).write_bytes(data)
        os.utime(inbox_folder / name, (second, second))
    with no_file_over(1_000_000):
        inbox.scan()
        inbox.scan()
    assert not Upload.objects.exists() and (inbox_folder / "second").exists()
    inbox.scan()
    assert [upload.name for upload in Upload.objects.order_by("id")] == ["first", "second"]


@pytest.mark.filterwarnings("ignore:.*ZipFile.__del__")  # XlsxWriter drops its zip unclosed
def test_an_attachment_an_export_and_a_pack_say_that_the_disk_is_full(client, users, own_files, monkeypatch):
    report = ingest(WRONG_TAP).reports.get()
    kept, entries = files_in(own_files), AuditEntry.objects.count()
    Break.objects.update(owner=users.analyst)
    client.force_login(users.supervisor)
    sign = reverse("sign", args=[report.account_id, report.business_date])
    with no_file_over(1000):
        answers = [
            client.post(reverse("attach", args=[Break.objects.get().pk]), {"file": ContentFile(bytes(5000), "a")}),
            client.get(reverse("export", args=["xlsx"])),
            client.post(sign),
        ]
    with monkeypatch.context() as patch:
        patch.setattr(audit, "record_all", raising(FULL["database"]()))
        answers.append(client.post(sign))
    assert [answer.status_code for answer in answers] == [507] * 4
    assert not (Attachment.objects.exists() or SignOff.objects.exists())
    assert (files_in(own_files), AuditEntry.objects.count()) == (kept, entries)
    client.post(sign)
    assert SignOff.objects.exists()


@pytest.mark.parametrize(
    ("place", "blocks", "inodes", "all_inodes", "full"),
    [
        ("files", 1, 500, 1000, True),
        ("db", 1, 500, 1000, True),
        ("files", 10**6, 0, 1000, True),
        ("files", 10**6, 0, 0, False),  # btrfs reports no inodes at all
    ],
)
def test_each_disk_counts(settings, monkeypatch, tmp_path, place, blocks, inodes, all_inodes, full):
    monkeypatch.setitem(settings.DATABASES, "default", {"ENGINE": "sqlite3", "NAME": str(tmp_path / "db")})
    disk_under_test = os.statvfs_result((4096, 4096, 10**7, blocks, blocks, all_inodes, inodes, inodes, 0, 255))
    roomy = os.statvfs_result((4096, 4096, 10**7, 10**7, 10**7, 1000, 500, 500, 0, 255))
    monkeypatch.setattr(os, "statvfs", lambda path: disk_under_test if path == tmp_path / place else roomy)
    assert (disk.is_full(), disk.free_bytes()) == (full, blocks * 4096)


def test_a_page_is_still_shown_when_there_is_no_room_to_note_the_visit(analyst, monkeypatch):
    monkeypatch.setattr(disk, "free_bytes", lambda: 0)
    monkeypatch.setattr("django.contrib.sessions.models.Session.save", raising(FULL["database"]()))
    assert analyst.get(reverse("uploads")).status_code == 200


@pytest.mark.parametrize("where", ["recon.reconcile.run.run", "recon.reconcile.run.store_all"])
def test_reconciling_on_a_full_disk_fails_no_check_however_often_it_is_tried(where):
    with mock.patch(where, side_effect=OSError(errno.ENOSPC, "No space left on device")):
        upload = ingest(WRONG_TAP)
        for _ in range(4):
            reconcile_pending()
    assert refreshed(upload).status == "reconciling"
    reconcile_pending()
    assert refreshed(upload).status == "stored" and Break.objects.get().rule == "tap_amount"


def test_the_command_says_that_a_file_waits_and_not_that_it_was_rejected(tmp_path, capsys, monkeypatch):
    (tmp_path / "factors.txt").write_bytes(WRONG_TAP)
    monkeypatch.setattr(disk, "is_full", lambda: True)
    with pytest.raises(SystemExit):
        call_command("ingest", tmp_path)
    output = capsys.readouterr().out
    assert "disk" in output and "0 stored, 0 already held, 0 rejected, 1 waiting." in output
