"""The commands, with the stored files in S3 or lost."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest
import zstandard

from tests.deployment import Deployment
from tests.storage.desk import WRONG_TAP

pytestmark = pytest.mark.processes
_MORE = f"""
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
    """An original, an attachment and a pack."""
    site = Deployment(tmp_path_factory.mktemp("signed"))
    shutil.copytree(ready_data, site.data)
    site.run("shell", "-c", _MORE)
    return site.data


@pytest.fixture
def site(tmp_path, signed_data):
    shutil.copytree(signed_data, tmp_path / "site" / "data")
    return Deployment(tmp_path / "site")


def held(site):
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
    assert {one.key: one.get()["Body"].read() for one in bucket.objects.all()} == held(site) and not held(moved)

    relay.state = "cut"
    assert b"no backup was made: the file storage" in moved.run("backup", tmp_path / "2.zip", status=1).stderr
    assert not list(tmp_path.glob("2.zip*")) and not (moved.data / "run" / "last-backup").exists()
    relay.state = "up"
    moved.run("backup", tmp_path / "2.zip")
    back = Deployment(tmp_path / "back")
    back.run("restore", tmp_path / "2.zip")
    assert held(back) == held(site) and len(held(site)) == 3 and (moved.data / "run" / "last-backup").exists()


def test_lost_files_are_named_and_do_not_cost_the_backup_of_the_rest(site, tmp_path):
    attachment, pack, original = (site.data / "files" / name for name in sorted(held(site)))
    attachment.unlink()
    original.write_bytes(original.read_bytes()[:50])
    said = site.run("backup", tmp_path / "1.zip", status=1).stderr.decode()
    assert f"{attachment.name} is missing" in said and f"{original.name} is damaged" in said and pack.name not in said
    assert not (site.data / "run" / "last-backup").exists()
    assert b"attachment 1: " in site.run("backup", tmp_path / "2.zip", "--accept-lost").stderr

    restored = Deployment(tmp_path / "restored")
    assert b"but for 2 stored files" in restored.run("restore", tmp_path / "1.zip").stdout
    assert held(restored) == held(site)


def test_a_backup_in_the_first_releases_form_restores_and_mends_what_is_there(site, tmp_path):
    """It has the folder whole, with plain originals."""
    [original] = (site.data / "files").rglob("*.zst")
    original.with_suffix("").write_bytes(zstandard.decompress(original.read_bytes(), 1 << 20))
    original.unlink()
    (site.data / "files" / "stray").write_bytes(b"no row names it")
    with closing(sqlite3.connect(site.data / "tieout.sqlite3")) as database, database:
        database.execute("UPDATE recon_upload SET original = replace(original, '.zst', '')")
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        for name in ("tieout.sqlite3", "secret_key", *(f"files/{name}" for name in held(site))):
            archive.write(site.data / name, name)

    restored = Deployment(tmp_path / "restored")
    half_written = restored.data / original.with_suffix("").relative_to(site.data)
    half_written.parent.mkdir(parents=True)
    half_written.write_bytes(WRONG_TAP[:9])
    restored.run("restore", tmp_path / "old.zip")
    assert held(restored) == held(site) and half_written.read_bytes() == WRONG_TAP
