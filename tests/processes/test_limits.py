"""A real server with a cap on its memory refuses compression bombs, and goes on working."""

import gzip
import io
import json
import resource
import zipfile

import pytest

from tests.deployment import until
from tests.desk import sample_files

pytestmark = pytest.mark.processes
CAP = 900 << 20  # less than either bomb unpacks to, and less than the limit on a file's size


def bombs():
    block, buffer = bytes(64 << 20), io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a", "w") as member,
    ):
        for _ in range(17):
            member.write(block)
    return {"bomb.gz": gzip.compress(block, 1) * 40, "bomb.zip": buffer.getvalue()}


def test_a_compression_bomb_is_refused_under_a_memory_cap(embedded, tmp_path):
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    embedded.env |= {"TIEOUT_INBOX": str(inbox), "TIEOUT_INBOX_QUIET_SECONDS": "1", "POLARS_MAX_THREADS": "2"}
    embedded.serve(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)))
    for name, data in bombs().items():
        embedded.upload(name, data)
        (inbox / name).write_bytes(data)
    assert embedded.settled(4) == ["rejected"] * 4
    uploads = json.loads(embedded.request("/api/v1/uploads")[1])["items"]
    assert all("over the limit of 1,073,741,824 bytes" in upload["problems"][0]["message"] for upload in uploads)

    (inbox / "morning").write_bytes(sample_files("classic")[0][1])
    until((inbox / "done" / "morning").exists, "the inbox to move a good file")
    assert "starting it again" not in embedded.log.read_text()
