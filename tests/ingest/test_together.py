"""Small files and reports that are read together give exactly the same result as when each is read on its own."""

from datetime import date

import pytest
from django.core.files.base import ContentFile
from django.forms import model_to_dict

from recon.ingest import read, shaping
from recon.ingest.batch import load_in_order
from recon.ingest.receive import receive
from recon.ingest.together import read_together
from recon.simulator import Simulation
from tests.build import MON, TUE, commitment, confirms, trade
from tests.desk import sample_files

pytestmark = pytest.mark.django_db
FIRST, LAST = commitment(trade(), day=MON), confirms()
GOOD = commitment(trade(), day=TUE)


def received(*files):
    return [receive(ContentFile(data), "file.txt", "command") for data in files]


def spelled_out(contents):
    """Returns the contents as plain values that can be compared."""
    return contents.notices, [
        (
            arrival.account,
            model_to_dict(arrival.report, exclude=["stored_at"]),
            {name: (frame.schema, frame.rows()) for name, frame in arrival.tables.items()},
        )
        for arrival in contents.arrivals
    ]


def as_alone(uploads, monkeypatch):
    """Returns the uploads that were read together, after asserting that each reads the same with no batching."""
    together = dict(read_together(uploads))
    monkeypatch.setattr(shaping, "_AT_ONCE", 1)
    for upload, contents in together.items():
        assert spelled_out(contents) == spelled_out(read.read_upload(upload))
    return list(together)


def test_every_kind_of_mbsd_report_reads_as_it_does_alone(monkeypatch):
    desk = Simulation(days=4, accounts=3, trades=12, with_chain=True, start=date(2026, 11, 9))
    files = [file.data for file in desk.files() if file.data.startswith(b"01MB")]
    files = [b"".join(files[:3]), *files[3:], *(data for _, data in sample_files("current") if data[:4] == b"01MB")]
    uploads = received(*files)
    assert as_alone(uploads, monkeypatch) == uploads


@pytest.mark.parametrize(
    "form",
    [
        GOOD.replace(b"\n", b"\r\n"),
        GOOD.rstrip(),
        GOOD + b"\n\n",
        GOOD + b"\x1a",
        GOOD.replace(b"\n", b"\n\n", 2),
        commitment(trade(xref='A,"B'), day=TUE),
        commitment(day=TUE),
    ],
)
def test_a_files_lines_keep_their_own_numbers(form, monkeypatch):
    uploads = received(FIRST, form, LAST)
    assert as_alone(uploads, monkeypatch) == uploads


@pytest.mark.parametrize(
    "odd",
    [
        GOOD.replace(b"\n", b""),
        GOOD.replace(b"\n", b"", 1),
        GOOD[:-300],
        GOOD.split(b"\n", 1)[1],
        GOOD + b"END OF FILE\n",
        GOOD + b"A BANNER\n" + GOOD,
        GOOD.replace(b"MB4931", b"MB0000") + GOOD,
        GOOD.replace(b"20261117", b"20261399"),
        GOOD.decode().encode("cp037"),
        b"",
    ],
)
def test_any_other_file_is_left_to_be_read_alone(odd, monkeypatch):
    uploads = received(FIRST, odd, LAST)
    assert uploads[1] not in as_alone(uploads, monkeypatch)


def test_a_bad_file_harms_none_of_those_beside_it():
    uploads = list(load_in_order(received(FIRST, GOOD.replace(b"20261117", b"20261399"), LAST)))
    for upload in uploads:
        upload.refresh_from_db()
    assert [upload.status for upload in uploads] == ["reconciling", "rejected", "reconciling"]
    assert uploads[1].problems[0]["line"] == 1


def test_small_files_are_not_read_again_in_their_turn(monkeypatch):
    monkeypatch.setattr(read, "_read", None)
    assert [upload.reports.count() for upload in load_in_order(received(FIRST, GOOD, LAST))] == [1, 1, 1]
