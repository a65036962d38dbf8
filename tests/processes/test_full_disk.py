"""A real server and worker on a small disk that really fills."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from recon.storage.paths import ROOT
from tests import build
from tests.deployment import Deployment, until

pytestmark = pytest.mark.processes
_MOUNT = 'mount -t tmpfs -o size=24m,mode=700 tmpfs "$0" && echo mounted && exec cat'


@pytest.fixture
def small(tmp_path, ready_data):
    """A deployment whose data folder is a 24 MB disk.

    The disk is in its own mount namespace, which needs no root and disappears when its last process ends.
    """
    (tmp_path / "data").mkdir()
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("util-linux is not installed")
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", _MOUNT, tmp_path / "data"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this machine does not let a user mount a tmpfs")
        inside = ("nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials")
        with Deployment(tmp_path, (*inside, sys.executable, str(ROOT / "manage.py"))) as site:
            site.data = Path(f"/proc/{holder.pid}/root{site.data}")
            shutil.copytree(ready_data, site.data, dirs_exist_ok=True)
            yield site


def fill(site, leaving=0):
    with (site.data / "filler").open("ab", buffering=0) as filler:
        with suppress(OSError):
            for _ in range(400):  # a little over the disk's size; bounded, in case the path is on a real disk
                filler.write(bytes(1 << 16))
        filler.truncate(filler.tell() - leaving)


def test_a_file_waits_on_a_full_disk_and_loads_when_there_is_room(small, redis):
    def upload_state():
        status, body = small.request(f"/api/v1/uploads/{upload}")
        assert status == 200, body
        return json.loads(body)

    small.env |= {"REDIS_URL": redis.url, "TIEOUT_MIN_FREE_BYTES": "100000"}
    small.serve("--web-only")
    upload = small.upload("large", build.commitment(*(build.trade(number) for number in range(1, 5000))))
    fill(small, leaving=400_000)  # more than TIEOUT_MIN_FREE_BYTES, but less than the file's rows need
    small.start("worker")
    small.start("beat")
    until(
        lambda: small.log.read_text().count("waits, as the disk is full") >= 4,
        "more tries than the limit on attempts",
        45,
    )
    until(lambda: "The disk is full" in upload_state()["why_waiting"], "its reason")
    assert small.log.read_text().count("(large): storing") >= 4 and not upload_state()["finished_at"]

    (small.data / "filler").unlink()
    until(lambda: upload_state()["finished_at"], "the file to load")
    assert (upload_state()["status"], upload_state()["why_waiting"]) == ("stored", "")


@pytest.mark.parametrize("temporary_folder_too", [False, True])
def test_an_upload_is_refused_when_not_a_block_is_left(small, temporary_folder_too):
    if temporary_folder_too:  # where the server keeps a request while it arrives
        small.env["TMPDIR"] = small.env["TIEOUT_DATA_DIR"]
    small.serve("--web-only")
    small.upload("first", bytes(600_000))  # large enough for Python to settle on its temporary folder
    kept = sorted((small.data / "files").rglob("*.zst"))
    fill(small)
    for data in (b"x", os.urandom(3_000_000)):
        part = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
        kind = {"Content-Type": "multipart/form-data; boundary=edge"}
        status, body = small.request("/api/v1/uploads", part + data + b"\r\n--edge--\r\n", **kind)
        assert status == 507 and json.loads(body)["detail"].startswith("The disk is full")
    assert sorted((small.data / "files").rglob("*.zst")) == kept and not list(small.data.rglob("*.upload"))
    (small.data / "filler").unlink()
    small.upload("second", b"x")
