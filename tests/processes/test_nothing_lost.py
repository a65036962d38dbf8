"""Whichever process dies, Tieout ends with the same rows and breaks as an undisturbed run, with no manual step."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from recon.models import TABLES
from tests.deployment import Deployment, until
from tests.desk import SAMPLES, sample_breaks, sample_files

pytestmark = pytest.mark.processes
FILES = sample_files("classic") + sample_files("current")
STORED = ["stored"] * len(FILES)


def state(site):
    tables = [model._meta.db_table for model in TABLES.values()]
    rows = {table: site.query(f"SELECT count(*), coalesce(sum(line), 0) FROM {table}")[0] for table in tables}
    breaks = (
        "SELECT rule, code, subject FROM recon_break JOIN recon_account a ON a.id = account_id WHERE status = 'open'"
    )
    return rows, site.query("SELECT count(*) FROM recon_report"), sorted(site.query(breaks))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The rows, reports and breaks that the sample files give when nothing fails."""
    site = Deployment(tmp_path_factory.mktemp("quiet"))
    site.run("ingest", *sorted(SAMPLES.glob("*/*.txt")))
    assert state(site)[-1] == sorted(sample_breaks("classic") + sample_breaks("current"))
    return state(site)


def send(site, files=FILES):
    return [site.upload(name, data) for name, data in files]


def paused(site, point):
    """Wait until a worker pauses at this trap, and return its process id."""
    return int(until(lambda: (site.data / f"paused {point}").read_text(), "the worker to reach its trap"))


def test_workers_killed_in_mid_load_before_reconciling_and_while_storing_breaks(firm, undisturbed):
    points = ("after Pool", "checking open_commitment", "after Break")
    for point in points:
        (firm.data / f"die once {point}").touch()
    workers = [firm.start("worker") for _ in range(len(points) + 1)]
    send(firm)
    assert firm.settled(len(FILES)) == STORED and state(firm) == undisturbed
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == len(points)
    firm.run("verify_audit")


def test_each_task_delivered_twice_and_each_file_sent_by_two_people_at_once(firm, undisturbed):
    for _ in range(2):
        firm.start("worker")
    with ThreadPoolExecutor(2) as pool:
        for name, data in FILES:
            list(pool.map(firm.upload, [name] * 2, [data] * 2, ["analyst", "supervisor"]))
    again = """from recon.celery import queue
for n in range(48):
    queue("load_upload", n // 2 + 1)
    queue("reconcile_account", n % 2 + 1)"""
    firm.run("shell", "-c", again)
    assert sorted(firm.settled(2 * len(FILES))) == ["duplicate"] * len(FILES) + STORED
    assert state(firm) == undisturbed


def test_one_accounts_work_is_serial_while_another_goes_on(firm, undisturbed):
    (firm.data / "pause checking factor_update").touch()
    for _ in range(2):
        firm.start("worker")
    send(firm, [FILES[3]])
    paused(firm, "checking factor_update")
    send(firm, [FILES[0], FILES[6]])  # one more for that account, and one for the other
    statuses = "SELECT status FROM recon_upload ORDER BY id"
    until(lambda: firm.query(statuses) == [("reconciling",), ("reconciling",), ("stored",)], "the other account")
    assert firm.query("SELECT count(*) FROM recon_check") == [(2,)]
    (firm.data / "pause checking factor_update").unlink()
    assert firm.settled(3) == ["stored"] * 3


def test_redis_restarted_empty_and_then_down_at_upload(firm, redis, undisturbed):
    send(firm, FILES[:4])  # queued, with no worker to take them
    redis.crash()
    redis.start()
    firm.start("worker")
    assert firm.settled(4) == STORED[:4]
    assert firm.request("/health")[0] == 200
    redis.crash()
    send(firm, FILES[4:])
    status, body = firm.request("/health")
    assert (status, json.loads(body)["broker"], json.loads(body)["database"]) == (503, "down", "ok")
    redis.start()
    assert firm.settled(len(FILES)) == STORED and state(firm) == undisturbed


def test_the_database_restarted_in_mid_load(firm, postgres, undisturbed):
    (firm.data / "pause after Pool").touch()
    firm.start("worker")
    send(firm)
    paused(firm, "after Pool")
    postgres.crash()
    (firm.data / "pause after Pool").unlink()
    try:
        assert json.loads(firm.request("/health")[1])["database"] == "down"
    finally:
        postgres.start()
    assert firm.settled(len(FILES)) == STORED and state(firm) == undisturbed


def test_many_uploads_at_once_on_sqlite(embedded, undisturbed):
    server = embedded.serve()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda file: embedded.upload(*file), FILES))
    assert embedded.settled(len(FILES)) == STORED and state(embedded) == undisturbed
    assert embedded.stop(server) == 0
    log = embedded.log.read_text()
    assert "Traceback" not in log and f"({FILES[0][0]}): stored" in log


def test_serve_killed_in_mid_load_and_started_again(embedded, undisturbed):
    server = embedded.serve()
    (embedded.data / "pause checking open_commitment").touch()
    send(embedded, FILES[:1])
    worker = paused(embedded, "checking open_commitment")
    send(embedded, FILES[1:])
    (embedded.data / "pause after Pool").touch()
    (embedded.data / "pause checking open_commitment").unlink()
    assert paused(embedded, "after Pool") == worker
    server.kill()
    until(lambda: not _alive(worker), "the worker to die with its parent")
    (embedded.data / "pause after Pool").unlink()
    embedded.serve()
    assert embedded.settled(len(FILES)) == STORED and state(embedded) == undisturbed


def _alive(pid):
    """Return whether a process is running. A zombie, which has ended but has not been reaped, is not."""
    return subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()[
        :1
    ] not in ("", "Z")


@pytest.mark.parametrize("point", ["after Obligation", "checking factor_update"])
def test_a_file_that_keeps_killing_its_worker_fails_blocks_nothing_and_can_be_retried(embedded, undisturbed, point):
    (embedded.data / f"die always {point}").touch()
    embedded.serve()
    poison, *_ = send(embedded, [FILES[3], *(file for file in FILES if "factor" not in file[0])])
    assert embedded.settled(len(FILES) - 1) == ["failed", *STORED[2:]]
    assert b"the worker stopped 3 times" in embedded.request(f"/api/v1/uploads/{poison}")[1]
    (embedded.data / f"die always {point}").unlink()
    assert embedded.request(f"/api/v1/uploads/{poison}/retry", b"")[0] == 202
    send(embedded, [FILES[9]])
    assert embedded.settled(len(FILES)) == STORED and state(embedded) == undisturbed
