"""The `backup` and `restore` commands, when the stored files are in S3, missing or damaged."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest
import zstandard

from tests.agency import POOL, freddie
from tests.deployment import Deployment
from tests.storage.desk import WRONG_TAP

pytestmark = pytest.mark.processes
_SIGN_A_DAY = f"""
from django.core.files.base import ContentFile
from recon.models import Break, User
from recon.desk.breaks.actions import attach
from recon.desk.days.actions import sign
from tests.desk import ingest
ingest({WRONG_TAP!r})
item, user = Break.objects.get(), User.objects.get(username="supervisor")
attach(user, item, ContentFile(b"FICC's email", "a.txt"))
Break.objects.update(owner=user)
sign(user, item.account, item.report.business_date)
"""


@pytest.fixture(scope="module")
def signed_data(tmp_path_factory, ready_data):
    """A data folder with three stored files: an original, an attachment and an evidence pack."""
    site = Deployment(tmp_path_factory.mktemp("signed"))
    shutil.copytree(ready_data, site.data)
    site.run("shell", "-c", _SIGN_A_DAY)
    return site.data


@pytest.fixture
def site(tmp_path, signed_data):
    shutil.copytree(signed_data, tmp_path / "site" / "data")
    return Deployment(tmp_path / "site")


def stored_files(site):
    folder = site.data / "files"
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_backup_carries_the_files_to_s3_and_back(site, s3, relay, tmp_path):
    bucket = s3.new_bucket()
    moved = Deployment(tmp_path / "moved", TIEOUT_STORAGE=f"s3://{bucket.name}", AWS_ENDPOINT_URL=relay.address)
    site.run("backup", tmp_path / "1.zip")
    relay.state = "cut"
    assert b"cannot be reached" in moved.run("restore", tmp_path / "1.zip", status=1).stderr
    relay.state = "up"
    moved.run("restore", tmp_path / "1.zip")
    assert {item.key: item.get()["Body"].read() for item in bucket.objects.all()} == stored_files(
        site
    ) and not stored_files(moved)

    relay.state = "cut"
    assert b"no backup was made: the file storage" in moved.run("backup", tmp_path / "2.zip", status=1).stderr
    assert not list(tmp_path.glob("2.zip*")) and not (moved.data / "run" / "last-backup").exists()
    relay.state = "up"
    moved.run("backup", tmp_path / "2.zip")
    back = Deployment(tmp_path / "back")
    back.run("restore", tmp_path / "2.zip")
    assert (
        stored_files(back) == stored_files(site)
        and len(stored_files(site)) == 3
        and (moved.data / "run" / "last-backup").exists()
    )


def test_lost_files_are_named_and_do_not_cost_the_backup_of_the_rest(site, tmp_path):
    attachment, pack, original = (site.data / "files" / name for name in sorted(stored_files(site)))
    attachment.unlink()
    original.write_bytes(original.read_bytes()[:50])
    errors = site.run("backup", tmp_path / "1.zip", status=1).stderr.decode()
    assert (
        f"{attachment.name} is missing" in errors
        and f"{original.name} is damaged" in errors
        and pack.name not in errors
    )
    assert not (site.data / "run" / "last-backup").exists()
    assert b"attachment 1: " in site.run("backup", tmp_path / "2.zip", "--accept-lost").stderr

    restored = Deployment(tmp_path / "restored")
    assert b"but for 2 stored files" in restored.run("restore", tmp_path / "1.zip").stdout
    assert stored_files(restored) == stored_files(site)


def test_a_backup_in_the_first_releases_form_restores_and_mends_what_is_there(site, tmp_path):
    """The first release's backup holds the whole folder of stored files, and its originals are not compressed."""
    [original] = (site.data / "files").rglob("*.zst")
    original.with_suffix("").write_bytes(zstandard.decompress(original.read_bytes(), 1 << 20))
    original.unlink()
    (site.data / "files" / "stray").write_bytes(b"no row names it")
    with closing(sqlite3.connect(site.data / "tieout.sqlite3")) as database, database:
        database.execute("UPDATE recon_upload SET original = replace(original, '.zst', '')")
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        for name in ("tieout.sqlite3", "secret_key", *(f"files/{name}" for name in stored_files(site))):
            archive.write(site.data / name, name)

    restored = Deployment(tmp_path / "restored")
    half_written = restored.data / original.with_suffix("").relative_to(site.data)
    half_written.parent.mkdir(parents=True)
    half_written.write_bytes(WRONG_TAP[:9])
    restored.run("restore", tmp_path / "old.zip")
    assert stored_files(restored) == stored_files(site) and half_written.read_bytes() == WRONG_TAP


def test_a_backup_carries_an_agencys_factors_and_their_original(site, tmp_path):
    (tmp_path / "factors.txt").write_bytes(freddie(POOL))
    site.run("ingest", tmp_path / "factors.txt")
    site.run("backup", tmp_path / "1.zip")
    back = Deployment(tmp_path / "back")
    back.run("restore", tmp_path / "1.zip")
    assert back.query("SELECT pool, factor FROM recon_agencyfactor") == [("AB0001", 890_000_000)]
    assert stored_files(back) == stored_files(site) and len(stored_files(back)) == 4
