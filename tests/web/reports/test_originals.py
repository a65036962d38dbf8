"""The cache of the lines of a report's original file."""

from unittest import mock

import pytest

from recon.desk.reports import originals
from recon.models import Upload
from tests.build import commitment, trade
from tests.desk import ingest


def test_remembered_lines_are_the_files_own_until_retention_removes_it(db, monkeypatch):
    monkeypatch.setattr(originals, "KEPT_FROM", 0)
    data = commitment(trade(1), trade(2))
    report, lines = ingest(data).reports.get(), data.decode().splitlines()
    assert originals.original_lines(report, [0, 1, 3]) == {1: lines[0], 3: lines[2]}
    with mock.patch.object(originals, "every_line", side_effect=AssertionError):
        assert originals.original_lines(report, [len(lines), len(lines) + 1]) == {len(lines): lines[-1]}
    Upload.objects.update(original="")
    report.upload.refresh_from_db()
    with pytest.raises(ValueError):
        originals.original_lines(report, [1])
