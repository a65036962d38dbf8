"""Originals are stored compressed and read back byte for byte, and a damaged file is reported as damaged."""

import hashlib
import io
import random
import tracemalloc
from pathlib import Path

import pytest
import zstandard
from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.urls import reverse

from recon.desk.breaks import actions
from recon.ingest.load import load
from recon.ingest.receive import receive
from recon.models import Break, Report, Upload
from recon.storage.files import Damaged
from tests import build
from tests.desk import ingest, sample_files
from tests.storage.desk import WRONG_TAP, download, received, refreshed

pytestmark = pytest.mark.django_db
NOISE = random.Random(1).randbytes(3_000_000)
ALREADY_ZSTD = zstandard.compress(WRONG_TAP)


def stored_plain(data=WRONG_TAP, name="factors.txt"):
    """Store an upload uncompressed, as the first release did."""
    kept = default_storage.save("uploads/2026/11/0123456789abcdef", ContentFile(data))
    return Upload.objects.create(name=name, original=kept, size=len(data), checksum=hashlib.sha256(data).hexdigest())


def test_a_day_of_reports_takes_under_a_fifth_of_its_size(own_files):
    sent = sum(received(data, name).size for name, data in sample_files("current"))
    assert 0 < 5 * sum(path.stat().st_size for path in own_files.rglob("*.zst")) < sent


@pytest.mark.parametrize("keep", [received, stored_plain])
@pytest.mark.parametrize("data", [b"", b"x", WRONG_TAP, NOISE, ALREADY_ZSTD])
def test_a_file_comes_back_byte_for_byte(analyst, keep, data):
    upload = refreshed(keep(data, "sent.zst"))
    assert upload.original.size == len(upload.original) == len(data)
    for _ in range(2):
        with upload.original.open("rb") as original:
            assert original.read() == data and original.read() == b""
    assert b"".join(refreshed(upload).original.chunks()) == data
    response = download(analyst, upload)
    assert (response.getvalue(), response["Content-Length"]) == (data, str(len(data)))


def test_an_original_is_a_file_like_any_other():
    original = received(NOISE).original
    for place in (2_500_000, 7, 2_999_990, 3_000_001, 0):
        original.seek(place)
        assert original.tell() == place and original.read(20) == NOISE[place : place + 20]
    original.seek(-5, io.SEEK_END)
    assert original.read() == NOISE[-5:]
    assert received().original.open("r").read() == WRONG_TAP.decode().replace("\r\n", "\n")
    assert list(received().original) == WRONG_TAP.splitlines(keepends=True)


def test_any_backend_will_do(settings):
    settings.STORAGES = settings.STORAGES | {"default": {"BACKEND": "django.core.files.storage.InMemoryStorage"}}
    upload = ingest(WRONG_TAP)
    assert upload.status == "stored" and upload.original.read() == WRONG_TAP
    assert default_storage.size(upload.original.name) < len(WRONG_TAP)


def test_a_large_file_is_never_whole_in_memory(analyst, tmp_path):
    with (tmp_path / "large").open("w+b") as file:
        file.writelines([NOISE] * 20)  # the repeats are further apart than zstd's window, so the file does not shrink
        file.flush()
        download(analyst, received())
        tracemalloc.start()
        try:
            length = sum(map(len, download(analyst, receive(File(file), "large", "web"))))
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert length == 60_000_000 and peak < 30_000_000


@pytest.mark.parametrize("keep", [received, stored_plain])
def test_a_record_is_shown_from_either(analyst, keep):
    load(keep().pk)
    assert b"tap, columns" in analyst.get(reverse("record", args=[Report.objects.get().pk, 2])).content


HARMS = {
    "emptied": lambda kept: b"",
    "halved": lambda kept: kept[: len(kept) // 2],
    "five bytes short": lambda kept: kept[:-5],
    "one bit": lambda kept: kept[:99] + bytes([kept[99] ^ 1]) + kept[100:],
    "twice over": lambda kept: kept * 2,
    "another file": lambda kept: zstandard.compress(build.factor_update(build.obligation(tap="2.00"))),
}


@pytest.mark.parametrize("keep", [received, stored_plain])
@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_file_is_said_to_be_and_is_not_loaded(analyst, keep, harm):
    upload = keep()
    path = Path(upload.original.path)
    path.write_bytes(HARMS[harm](path.read_bytes()))
    with pytest.raises(Damaged):
        refreshed(upload).original.read()
    with pytest.raises(Damaged):
        list(refreshed(upload).original.chunks(64))
    response = download(analyst, upload)
    assert response.status_code == 410 and b"The stored file is damaged" in response.content
    load(upload.pk)
    assert refreshed(upload).status == "failed" and "is damaged" in refreshed(upload).problems[0]["expected"]
    assert not Report.objects.exists()


def test_a_breaks_page_and_its_attachment_say_what_became_of_their_files(analyst, users):
    path, item = Path(ingest(WRONG_TAP).original.path), Break.objects.get()
    attachment = actions.attach(users.analyst, item, ContentFile(b"FICC's email", "a.txt"))
    address = reverse("attachment", args=[attachment.pk])
    assert analyst.get(address).getvalue() == b"FICC's email"
    for file_path in (path, Path(attachment.file.path)):
        file_path.write_bytes(file_path.read_bytes()[:9])
    assert b"the stored file is damaged" in analyst.get(item.get_absolute_url()).content
    assert analyst.get(address).status_code == 410
    path.unlink()
    assert b"the stored file is missing" in analyst.get(item.get_absolute_url()).content
    assert download(analyst, Upload.objects.get()).status_code == 404
