"""The command line, as a script would use it."""

import csv
import io
import json
import re
import stat

import openpyxl
import pytest

from tests import build
from tests.deployment import Deployment
from tests.desk import SAMPLES, sample_breaks
from tests.parsers.forms import FILES

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    site = Deployment(tmp_path_factory.mktemp("loaded"))
    done = site.run("ingest", *sorted((SAMPLES / "current").glob("*.txt")))
    assert done.stdout.endswith(b"6 stored, 0 already held, 0 rejected. 15 open breaks.\n") and not done.stderr
    return site


def test_breaks_in_each_format(loaded):
    found = json.loads(loaded.run("breaks", "--format", "json").stdout)
    assert sorted((item["rule"], item["account"], item["subject"]) for item in found) == sample_breaks("current")
    assert list(found[0]) == ["id", "rule", "account", "subject", "business_date", "status", "severity", "fields"]
    [field] = next(item for item in found if item["rule"] == "tap_amount")["fields"]
    assert list(field) == ["name", "expected", "actual", "difference"] and field["difference"] == "0.01"
    assert (
        len(list(csv.DictReader(io.StringIO(loaded.run("breaks", "--format", "csv", "--all").stdout.decode())))) == 15
    )
    assert openpyxl.load_workbook(io.BytesIO(loaded.run("breaks", "--format", "xlsx").stdout)).active.max_row == 16
    assert len(loaded.run("breaks").stdout.splitlines()) == 16


def test_ingest_stores_the_others_when_one_is_rejected(embedded, tmp_path):
    folder = tmp_path / "morning"
    folder.mkdir()
    (folder / "a.pdf").write_bytes(b"%PDF")
    (folder / "b.txt").write_bytes(build.commitment(build.trade()))
    (folder / "c.csv").write_bytes(build.books(build.booked(par=5)))
    done = embedded.run("ingest", folder, tmp_path / "absent", "--as-of", "2026-11-16", status=1)
    assert (
        b"2 stored, 0 already held, 2 rejected. 1 open break." in done.stdout and b"a.pdf: this is a PDF" in done.stderr
    )
    assert b"already held" in embedded.run("ingest", folder / "b.txt").stdout


def test_parse_prints_every_layout_and_needs_no_database(tmp_path):
    site = Deployment(tmp_path, DATABASE_URL=f"sqlite:///{tmp_path}/no/such/folder/db")
    (tmp_path / "all").write_bytes(
        build.confirms(build.event("TCR"), layout=build.RJE) + "".join(FILES.values()).encode()
    )
    rows = [json.loads(line) for line in site.run("parse", "all").stdout.splitlines()]
    assert [(row["record"], row["line"]) for row in rows[:4]] == [("01", 1), ("02", 2), ("03", 3), ("99", 6)]
    assert (rows[2]["par"], rows[2]["settlement_date"], rows[2]["commission"], rows[3]["logical_count"]) == (
        "1000000.00",
        "2026-11-25",
        None,
        "2",
    )
    assert {row["record"] for row in rows} >= {
        "10",
        "20",
        "30",
        "32",
        "33",
        "34",
        "35",
        "36",
        "40",
        "50",
        "A",
        "B",
        "batch_eof",
    }
    (tmp_path / "bad").write_bytes(build.confirms()[:100])
    assert b"no trailer" in site.run("parse", "bad", status=1).stderr


def test_backup_and_restore_round_trip(loaded, tmp_path):
    loaded.run("backup", tmp_path / "backup.zip")
    restored = Deployment(tmp_path / "restored")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "backup.zip").read_bytes()[:-99])
    restored.run("restore", tmp_path / "cut.zip", status=1)
    restored.run("restore", tmp_path / "backup.zip")
    for command in (("breaks", "--format", "json"), ("verify_audit",)):
        assert restored.run(*command).stdout == loaded.run(*command).stdout

    def kept(site):
        paths = [site.data / "secret_key", *(site.data / "files").rglob("*")]
        return {path.relative_to(site.data): path.read_bytes() for path in paths if path.is_file()}

    assert kept(restored) == kept(loaded) and len(kept(loaded)) == 7
    assert b"has a database" in restored.run("restore", tmp_path / "backup.zip", status=1).stderr


def test_the_first_run_has_no_password_and_keeps_its_data_private(tmp_path):
    with Deployment(tmp_path) as site:
        server = site.serve()
        [link] = re.findall(r"/setup/\w+/", site.log.read_text())
        assert site.request(link)[0] == 200 and site.query("SELECT count(*) FROM recon_user") == [(0,)]
        assert b"--port" in site.run("serve", "--port", site.port, status=1).stderr
        assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in (site.data, *site.data.glob("*")))
        assert site.stop(server) == 0


def test_the_documented_production_set_up_passes_djangos_checks(tmp_path):
    site = Deployment(tmp_path, TIEOUT_URL="https://tieout.example.com")
    assert b"no issues" in site.run("check", "--deploy", "--fail-level", "WARNING").stdout


def test_the_migrations_match_the_models(loaded):
    assert b"No changes" in loaded.run("makemigrations", "--check", "--dry-run").stdout
