"""The inbox folder: each file that is left there is received once, and ends in `done` or `rejected`."""

import gzip

import pytest

from recon.ingest import inbox
from recon.ingest.load import load, reconcile_pending
from recon.models import Report, Upload
from tests import build

pytestmark = pytest.mark.django_db


@pytest.fixture
def folder(settings, tmp_path):
    settings.INBOX, settings.INBOX_QUIET_SECONDS = str(tmp_path), 0
    return tmp_path


def work():
    """Scans the inbox, loads and reconciles its files, and scans again to move the finished files out."""
    inbox.scan()
    for upload in Upload.objects.all():
        load(upload.pk)
    reconcile_pending()
    inbox.scan()


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_files_end_in_done_or_rejected(folder):
    (folder / "good").write_bytes(build.commitment())
    (folder / "bad").write_bytes(b"%PDF")
    work()
    (folder / "good").write_bytes(build.commitment())
    work()
    again = Upload.objects.get(status="duplicate")
    assert names(folder) == [f"done/{again.pk}-good", "done/good", "rejected/bad"]


def test_a_file_still_being_written_is_left(folder, settings):
    for name in ("report.part", ".report"):
        (folder / name).write_bytes(build.commitment())
    (folder / "elsewhere").symlink_to(folder / "report.part")
    work()
    settings.INBOX_QUIET_SECONDS = 3600
    (folder / "report").write_bytes(build.commitment()[:100])
    work()
    assert not Upload.objects.exists() and len(names(folder)) == 4


def test_a_scan_that_dies_after_taking_a_file_neither_loses_nor_repeats_it(folder, monkeypatch):
    (folder / "report").write_bytes(build.commitment())
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(inbox, "receive", lambda *args, **kwargs: 1 / 0)
        inbox.scan()
    inbox.scan()
    work()
    assert [upload.status for upload in Upload.objects.all()] == ["stored"] and names(folder) == ["done/report"]


def test_the_limits_hold(folder, settings):
    settings.MAX_FILE_BYTES = 1000
    (folder / "large").write_bytes(b"0" * 1001)
    (folder / "bomb").write_bytes(gzip.compress(b"0" * 100_000))
    work()
    assert names(folder) == ["rejected/bomb", "rejected/large"]
    assert all("over the limit" in upload.problems[0]["expected"] for upload in Upload.objects.all())


def test_a_subfolder_is_the_source_of_its_books(folder):
    for desk, row in (("Pools", build.booked()), ("TBA", build.booked("REF2", build.T2))):
        (folder / desk).mkdir()
        (folder / desk / "2026-11-16.csv").write_bytes(build.books(row))
    work()
    work()
    assert sorted(Report.objects.filter(current=True).values_list("source", flat=True)) == ["pools", "tba"]
    assert names(folder) == ["done/Pools/2026-11-16.csv", "done/TBA/2026-11-16.csv"] and Upload.objects.count() == 2
