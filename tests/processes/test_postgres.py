"""A PostgreSQL that is down, frozen or withholds a privilege, and workers that freeze or vanish while holding locks."""

import json
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest

from tests.deployment import Deployment, until
from tests.desk import SAMPLES, sample_files
from tests.processes.conftest import TRAPPED
from tests.processes.services import Postgres
from tests.processes.test_nothing_lost import paused

pytestmark = pytest.mark.processes
COOKIE = {"Cookie": "tieout=" + "a" * 32}
REPORT = sample_files("classic")[3]  # a Factor Update
ADVISORY = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND granted"


@pytest.fixture
def site(tmp_path, postgres):
    with Deployment(tmp_path, DATABASE_URL=postgres.create("firm", "ready"), **TRAPPED) as site:
        yield site


def assert_all_say_503(site):
    status, parts = site.health(**COOKIE)
    assert (status, parts["database"], parts["broker"]) == (503, "down", "ok")
    assert site.health()[0] == 503
    status, body = site.request("/breaks/", **COOKIE)
    assert status == 503 and b"<h1>Tieout is waiting for its database" in body
    status, body = site.request("/api/v1/uploads")
    assert status == 503 and "database is not answering" in json.loads(body)["detail"]
    assert site.request("/static/tieout/base.css")[0] == 200


def test_down_or_frozen_it_gives_503_piles_up_no_threads_and_recovers(site, postgres):
    server = site.serve("--web-only")
    with ThreadPoolExecutor(30) as pool:

        def pages():
            return set(pool.map(lambda _: site.request("/api/v1/uploads")[0], range(30)))

        assert pages() == {200}  # so each thread has a connection when the server freezes
        with postgres.frozen():
            assert pages() == {503}
            assert set(pool.map(lambda _: site.health()[0], range(200))) == {503}
            names = [path.name for path in Path(f"/proc/{server.pid}/task").iterdir()]
            assert len(names) < 40 + 4 * os.cpu_count()  # Polars and its allocator have some for each core
            assert_all_say_503(site)
        until(lambda: site.health()[1]["database"] == "ok", "the thaw")
        assert pages() == {200}
        postgres.crash()
        try:
            assert_all_say_503(site)
        finally:
            postgres.start()
        assert pages() == {200}
    assert "Traceback" not in site.log.read_text()


def test_pages_that_wait_on_a_lock_are_not_cut_off_and_health_still_answers(site):
    site.serve("--web-only")
    waiting = (
        "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND now() - query_start > interval '6s'"
    )
    with ThreadPoolExecutor(10) as pool, psycopg.connect(site.env["DATABASE_URL"]) as holder:
        holder.execute("LOCK recon_report")
        pages = [pool.submit(site.request, "/api/v1/reports") for _ in range(10)]
        until(lambda: site.query(waiting) == [(8,)], "every thread to have waited a while")
        assert site.health()[1]["database"] == "ok"
        holder.rollback()
        assert {page.result()[0] for page in pages} == {200}


@pytest.mark.parametrize("point", ["after Obligation", "checking factor_update"], ids=["in a transaction", "outside"])
def test_a_slow_worker_is_left_alone_and_a_frozen_one_loses_its_locks_and_does_no_harm_when_it_thaws(site, point):
    site.env["TIEOUT_DATABASE_SILENCE_SECONDS"] = "4"
    site.data.mkdir()
    (site.data / f"pause {point}").touch()
    first = site.start("worker")
    site.start("beat")
    site.serve("--web-only")
    site.upload(*REPORT)
    assert paused(site, point) == first.pid
    holder = "SELECT pid FROM pg_locks WHERE locktype = 'advisory'"
    [(session,)] = site.query(holder)
    site.query("SELECT pg_sleep(5)")
    assert site.query(holder) == [(session,)]
    first.send_signal(signal.SIGSTOP)
    (site.data / f"pause {point}").unlink()
    second = site.start("worker")
    assert site.settled(1) == ["stored"]
    stored = "SELECT count(*) FROM recon_check"
    before = site.query(stored)
    second.kill()
    first.send_signal(signal.SIGCONT)
    site.upload(*REPORT)
    assert site.settled(2) == ["stored", "duplicate"] and site.query(stored) == before
    assert "could not be loaded" not in site.log.read_text() and "check of report" not in site.log.read_text()


def test_a_session_ended_in_a_transaction_is_a_lost_connection_and_no_fault_of_a_file(site):
    site.env["DATABASE_URL"] += "?options=-c%20idle_in_transaction_session_timeout%3D500"
    site.env["TIEOUT_DATABASE_SILENCE_SECONDS"] = "3600"  # or the pulse might meet the error first
    idle = """import select
from django.db import Error, connection, transaction
try:
    with transaction.atomic():
        connection.cursor().execute("SELECT 1")
        select.select([connection.connection], [], [], 120)
        connection.cursor().execute("SELECT 1")
except Error as error:
    print(type(error).__name__)"""
    assert site.run("shell", "-v0", "-c", idle).stdout == b"OperationalError\n"


def test_what_the_address_sets_is_kept(site):
    site.env["DATABASE_URL"] += "?keepalives_idle=7&options=-c%20tcp_keepalives_count%3D9%20-c%20work_mem%3D5MB"
    show = """from django.db import connection
names = "tcp_keepalives_count work_mem tcp_keepalives_idle idle_in_transaction_session_timeout".split()
print(*(connection.cursor().execute(f"SHOW {name}").fetchone()[0] for name in names), end=" ")
print(*map(connection.connection.info.get_parameters().get, ["keepalives_idle", "tcp_user_timeout"]))"""
    assert site.run("shell", "-v0", "-c", show).stdout.split() == b"9 5MB 30 1min 7 60000".split()


def test_a_role_without_temp_is_told_so_at_the_start(site, postgres):
    with psycopg.connect(site.env["DATABASE_URL"], autocommit=True) as owner:
        owner.execute("DROP ROLE IF EXISTS clerk; CREATE ROLE clerk LOGIN; REVOKE TEMP ON DATABASE firm FROM PUBLIC")
    site.env["DATABASE_URL"] = site.env["DATABASE_URL"].replace("tieout@", "clerk@")
    for command in (["check"], ["migrate"], ["worker"], ["serve"], ["ingest", next(SAMPLES.glob("*/*.txt"))]):
        assert b"GRANT TEMPORARY ON DATABASE firm TO clerk;" in site.run(*command, status=1).stderr


@pytest.fixture
def two_hosts():
    """Two network namespaces joined only by a virtual cable. Yields the command prefix that enters each one."""
    names = [f"tieout-{uuid4().hex[:8]}" for _ in range(2)]

    def ip(words):
        return subprocess.run(["ip", *words.split()], capture_output=True).returncode == 0

    try:
        if not (
            os.geteuid() == 0
            and shutil.which("ip")
            and all(ip(f"netns add {name}") for name in names)
            and ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        ):
            pytest.skip("network namespaces cannot be made here")
        for number, name in enumerate(names, 1):
            assert ip(f"-n {name} address add 192.0.2.{number}/30 dev cable") and ip(f"-n {name} link set cable up")
            assert ip(f"-n {name} link set lo up")
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names if shutil.which("ip") else ():
            ip(f"netns delete {name}")


def test_when_the_cable_is_cut_the_server_frees_the_locks_and_the_worker_stops_waiting(tmp_path, two_hosts):
    server = Postgres("192.0.2.1", two_hosts[0])
    # With the idle timeouts off and a query running, only TCP keepalives can detect the cut.
    off = "?options=-c%20idle_session_timeout%3D0%20-c%20idle_in_transaction_session_timeout%3D0"
    hold = """from django.db import connection, transaction
from recon.storage.locks import lock
with lock("account-1"), transaction.atomic():
    connection.cursor().execute("SELECT pg_sleep(3600)")"""
    site = Deployment(tmp_path, DATABASE_URL=server.url("postgres") + off, TIEOUT_DATABASE_SILENCE_SECONDS="3")
    site.command = [*two_hosts[1], *site.command]
    try:
        with site, psycopg.connect(host=str(server.folder), port=server.port, user="tieout", dbname="postgres") as near:
            near.autocommit = True
            worker = site.start("shell", "-c", hold)
            until(lambda: near.execute(ADVISORY).fetchone() == (1,), "the lock")
            subprocess.run([*two_hosts[1], "ip", "link", "set", "cable", "down"], check=True)
            until(lambda: near.execute(ADVISORY).fetchone() == (0,), "the lock to be freed", 60)
            assert worker.wait(60) == 1 and "OperationalError" in site.log.read_text()
    finally:
        server.remove()
