"""Stored files in S3, including an S3 that is unreachable, hangs, or has lost an object or the bucket."""

import os

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.urls import reverse

from recon import tasks
from recon.ingest.load import load
from recon.models import Attachment, Break, Report, SignOff, Upload
from recon.operations import health
from recon.settings.storage import _storage
from recon.storage import availability
from recon.storage.outages import StorageUnreachable
from recon.storage.probe import Probe
from tests import build
from tests.deployment import until
from tests.desk import ingest
from tests.storage.desk import WRONG_TAP, download, files_in, received, refreshed, send_by_api

pytestmark = [pytest.mark.django_db, pytest.mark.processes]


@pytest.fixture
def bucket(s3, relay, settings, monkeypatch):
    made = s3.new_bucket()
    monkeypatch.setenv("AWS_ENDPOINT_URL", relay.address)
    monkeypatch.setattr("botocore.retries.standard.ExponentialBackoff.delay_amount", lambda *_: 0)
    settings.STORAGE_TIMEOUT_SECONDS = 60
    settings.STORAGES = settings.STORAGES | {"default": _storage(f"s3://{made.name}/desk/")}
    return made


def wait_at_most(seconds, settings):
    settings.STORAGE_TIMEOUT_SECONDS = seconds
    settings.STORAGES = dict(settings.STORAGES)  # assigning the setting makes Django build the storage again


def test_a_file_goes_to_the_bucket_and_comes_back(bucket, analyst, own_files):
    upload = ingest(WRONG_TAP)
    [kept] = bucket.objects.all()
    assert kept.key == f"desk/{upload.original.name}" and kept.size < len(WRONG_TAP) and not files_in(own_files)
    assert upload.status == "stored" and download(analyst, upload).getvalue() == WRONG_TAP
    in_parts = os.urandom(18 << 20)
    assert download(analyst, received(in_parts)).getvalue() == in_parts


def test_a_file_waits_while_the_storage_is_unreachable(bucket, relay, analyst):
    upload, relay.state = received(), "cut"
    for _ in range(5):
        load(upload.pk)
    assert (refreshed(upload).status, refreshed(upload).attempts) == ("waiting", 0) and not availability.is_reachable()
    assert b"The file storage cannot be reached" in analyst.get(upload.get_absolute_url()).content
    relay.state = "up"
    load(upload.pk)
    assert Report.objects.count() == 1 and until(availability.is_reachable, "the storage")


def test_pages_say_that_the_storage_is_unreachable(bucket, relay, client, users):
    asking = ingest(build.books(build.booked()))
    upload, item = ingest(WRONG_TAP), Break.objects.get()
    Break.objects.update(owner=users.analyst)
    client.force_login(users.supervisor)
    relay.state = "cut"
    answers = [
        download(client, upload),
        client.post(reverse("send"), {"files": ContentFile(WRONG_TAP, "a")}),
        client.post(reverse("attach", args=[item.pk]), {"file": ContentFile(b"x", "a")}),
        client.post(reverse("sign", args=[item.account_id, item.report.business_date])),
        send_by_api(client, users.analyst),
        client.get(item.get_absolute_url()),
        client.get(reverse("columns", args=[asking.pk]), {"member": ""}, follow=True),
    ]
    assert [answer.status_code for answer in answers] == [503] * 5 + [200] * 2
    assert all(b"he file storage cannot be reached" in answer.content for answer in answers)
    assert answers[4].json()["detail"] and answers[4]["Retry-After"] == "60"
    assert Upload.objects.count() == 2 and not (Attachment.objects.exists() or SignOff.objects.exists())


def test_the_sweep_goes_on_and_the_inbox_keeps_its_files(bucket, relay, inbox_folder, monkeypatch):
    waiting, queued = received(), []
    monkeypatch.setattr(tasks, "queue", lambda *task: queued.append(task))
    (inbox_folder / "report").write_bytes(build.commitment())
    relay.state = "cut"
    tasks.sweep()
    assert queued == [("load_upload", waiting.pk)] and files_in(inbox_folder) == ["report"]
    relay.state = "up"
    until(lambda: tasks.sweep() or Upload.objects.filter(name="report").count() == 1, "the inbox")


@pytest.mark.parametrize(("state", "after"), [("hung", 0), ("hung", 100_000), ("cut", 100_000)])
def test_a_storage_that_stops_halfway_is_unreachable_and_the_file_is_not_damaged(bucket, relay, settings, state, after):
    upload = received(os.urandom(1_000_000))
    wait_at_most(0.3, settings)
    relay.state, relay.after = state, after
    load(upload.pk)
    assert (refreshed(upload).status, refreshed(upload).waiting_for, refreshed(upload).attempts) == (
        "waiting",
        "storage",
        0,
    )


def test_after_a_timeout_the_storage_is_not_called_for_a_while(bucket, relay, settings, monkeypatch):
    wait_at_most(0.3, settings)
    relay.state, clock = "hung", iter([0, 1, 1.2, 2, 3])
    monkeypatch.setattr("recon.storage.s3.time", type("Clock", (), {"monotonic": clock.__next__}))
    asked = []
    for _ in range(3):
        with pytest.raises(StorageUnreachable):
            default_storage.exists("a")
        asked.append(until(lambda: relay.connections, "the relay"))
    assert asked[0] == asked[1] < asked[2]


def test_health_does_not_wait_for_a_hung_storage(bucket, relay, monkeypatch, client):
    assert until(availability.is_reachable, "the storage")
    # Use a separate probe, so that its hung call cannot affect later tests.
    monkeypatch.setattr(health, "STORAGE", Probe("storage", availability.STORAGE.ask, 0.2))
    relay.state = "hung"
    response = client.get("/health")
    assert (response.status_code, response.json()["storage"], response.json()["database"]) == (503, "down", "ok")


def test_a_missing_object_fails_its_file_but_a_missing_bucket_does_not(bucket, analyst):
    first, second = received(), received()
    bucket.objects.delete()
    load(first.pk)
    assert "the stored file is missing" in refreshed(first).problems[0]["expected"]
    assert download(analyst, first).status_code == 404 and until(availability.is_reachable, "the storage")
    bucket.delete()
    load(second.pk)
    assert refreshed(second).waiting_for == "storage" and download(analyst, first).status_code == 503
    assert not availability.is_reachable()


def test_the_first_releases_setting_gets_the_same_limits():
    setting = '{"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": {"bucket_name": "b", "location": "p"}}'
    assert _storage(setting) == _storage("s3://b/p")


@pytest.mark.parametrize("setting", ["s3://", "bucket", "{}", "[1]"])
def test_a_setting_that_means_nothing_is_refused(setting):
    with pytest.raises(ImproperlyConfigured, match="TIEOUT_STORAGE must be"):
        _storage(setting)
