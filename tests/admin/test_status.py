"""/health, and the administrators' status page."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from django.core.files.base import ContentFile
from django.core.management import call_command
from django.utils import timezone

from recon.ingest.load import load
from recon.ingest.receive import receive
from recon.models import Account, AuditEntry, Heartbeat, Notice, Upload
from recon.operations import backlog
from recon.storage import disk
from recon.storage.probe import Probe
from tests.build import TUE, factor_update, obligation

WELL = {"database": "ok", "broker": "ok", "disk": "ok", "storage": "ok", "worker": "ok"}
STATUS, AGAIN = "/admin/status/", "/admin/status/send-again"


@pytest.fixture
def beating(db):
    Heartbeat.objects.create(at=timezone.now())


def text(response):
    return " ".join(response.text.split())


@pytest.mark.parametrize("host", ["10.1.2.3:8000", "[fd00::1]", "pod-7"])
def test_health_answers_by_any_address_and_no_other_page_does(client, beating, settings, host):
    settings.SECURE_SSL_REDIRECT = True
    response = client.get("/health", headers={"Host": host})
    assert (response.status_code, response.json()) == (200, WELL)
    for path in ("/login/", "/health/", "/healthy", "/api/v1/uploads"):
        assert client.get(path, headers={"Host": host}).status_code == 400


def test_health_says_that_the_disk_is_full(client, beating, settings):
    settings.MIN_FREE_BYTES = 1 << 62
    response = client.get("/health")
    assert (response.status_code, response.json()) == (503, WELL | {"disk": "full"})


def test_health_says_so_when_a_file_found_no_room_on_a_disk_that_is_not_watched(client, beating):
    Upload.objects.create(name="large.txt", size=1, waiting_for="room")
    assert client.get("/health").json() == WELL | {"disk": "full"}


def test_a_backup_made_by_other_means_can_be_recorded(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    (tmp_path / "run").mkdir()
    assert disk.last_backup() is None
    call_command("backup", "--record")
    assert disk.last_backup()


def test_many_callers_share_one_call_that_hangs_and_a_later_one_is_fresh():
    calls, thaw = [], threading.Event()
    probe = Probe("neighbour", lambda: calls.append(1) or thaw.wait(), seconds=0.05)
    with ThreadPoolExecutor(20) as pool:
        assert set(pool.map(lambda _: probe.begin()(), range(100))) == {None}
    assert len(calls) == 1 and probe.silent
    thaw.set()
    while len(calls) < 2 or probe.silent:
        probe.begin()()


def test_the_status_page_names_what_waits_and_the_oldest_of_each(client, users, clock, settings):
    Account.objects.create(code="AAAA", revision=1)  # its settings have changed, at no known time
    clock("2026-11-18 07:00")
    upload = receive(ContentFile(factor_update(obligation(1), day=TUE)), "<b>first</b>.txt", "web")
    load(upload.pk)
    upload.reports.update(stored_at=timezone.now())
    type(upload).objects.update(received_at=timezone.now())
    Notice.objects.create(recipient=users.analyst, subject="Older")
    Heartbeat.objects.create(at=timezone.now())
    clock("2026-11-18 09:00")
    receive(ContentFile(b"x"), "second.txt", "web")
    Notice.objects.create(recipient=users.analyst, subject="Newer")
    Notice.objects.create(recipient=users.analyst, subject="Gone", sent_at=timezone.now())
    disk.note_backup()
    os.utime(settings.DATA_DIR / "run" / "last-backup", (0, timezone.now().timestamp() - 3600))
    client.force_login(users.admin)
    assert f'href="{STATUS}"' in client.get("/admin/").text
    page = client.get(STATUS)
    (settings.DATA_DIR / "run" / "last-backup").unlink()
    found = [page.context[name] for name in ("files", "accounts", "mail")]
    assert [(one.count, str(one.oldest), f"{timezone.localtime(one.since):%H:%M}") for one in found] == [
        (2, upload.name, "07:00"),
        (2, "ALFA", "07:00"),
        (2, "Older", "07:00"),
    ]
    assert "Last beat 2026-11-18 07:00:00" in text(page) and "Down" in text(page)
    assert "2026-11-18 08:00:00" in text(page) and "<b>" not in text(page) and " free." in text(page)
    assert "None recorded" in client.get(STATUS).text


def test_an_account_whose_day_has_come_has_waited_since_midnight(db, clock):
    clock("2026-11-18 09:00")
    assert backlog.accounts() == backlog.Waiting(0, None, None)
    Account.objects.create(code="ALFA", look_again_on=date(2026, 11, 18))
    assert f"{backlog.accounts().since:%d %H:%M}" == "18 00:00"


def test_the_warning_counts_mail_that_is_failing_and_a_weeks_refusals(users, clock):
    clock("2026-11-10 09:00")
    for more in ({}, {"error": "451"}, {"error": "550", "refused_at": timezone.now()}):
        Notice.objects.create(recipient=users.analyst, **more)
    for now, count in (("2026-11-17 08:59", 2), ("2026-11-17 09:01", 1)):
        clock(now)
        assert backlog.failed_mail() == count


def test_refused_mail_is_shown_and_sent_again_by_an_administrator_only(client, users):
    first, second = (
        Notice.objects.create(recipient=users.analyst, subject="S", refused_at=timezone.now(), error="550 <Who?>")
        for _ in range(2)
    )
    client.force_login(users.supervisor)
    for response in (client.get(STATUS), client.post(AGAIN, {"which": "refused"})):
        assert "login" in response["Location"]
    client.force_login(users.admin)
    assert "2 emails could not be sent" in client.get("/admin/").text
    assert "550 &lt;Who?&gt;" in client.get(STATUS).text and client.get(AGAIN).status_code == 405
    for nonsense in ("", "x", "9" * 30, "²"):
        assert "nothing to send" in client.post(AGAIN, {"which": nonsense}, follow=True).text
    client.post(AGAIN, {"which": first.pk})
    assert (Notice.waiting().get(), Notice.refused().get()) == (first, second)
    assert AuditEntry.objects.get(actor="admin", action="email sent again").target == f"email {first.pk}"
    client.post(AGAIN, {"which": "refused"})
    assert Notice.waiting().count() == 2
