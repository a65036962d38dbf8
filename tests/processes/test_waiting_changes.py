"""Changes that wait for SQLite's write lock, in a real server."""

import re
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import requests
from waitress.server import create_server

from recon.operations.thread_pools import ThreadPools
from tests.build import factor_update, obligation
from tests.deployment import PASSWORD, TOKEN, until

pytestmark = pytest.mark.processes


def direct():
    """Return an HTTP session that ignores any proxy set in the environment."""
    session = requests.Session()
    session.trust_env = False
    return session


def test_a_comment_sent_again_while_the_first_still_waits_counts_once(embedded, tmp_path):
    (tmp_path / "report").write_bytes(factor_update(obligation(tap=1)))
    embedded.run("ingest", tmp_path / "report")
    embedded.serve("--web-only")
    browser, at = direct(), embedded.address

    def form(page, **fields):
        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', browser.get(at + page, timeout=120).text)[1]
        return {"csrfmiddlewaretoken": token, **fields}

    browser.post(f"{at}/login/", form("/login/", username="analyst", password=PASSWORD))
    person = {"url": f"{at}/breaks/act", "data": form("/", action="comment", note="Page.", **{"break": "1:1"})}
    headers = {"Authorization": f"Bearer {TOKEN}_analyst", "Idempotency-Key": "1"}
    program = {"url": f"{at}/api/v1/breaks/1/comment", "json": {"text": "API."}, "headers": headers}
    with closing(sqlite3.connect(embedded.data / "tieout.sqlite3")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        for change in (person, program, person, program):
            with pytest.raises(requests.Timeout):  # as a proxy gives up
                browser.post(**change, timeout=(60, 0.3))
        assert browser.get(f"{at}/breaks/1/", timeout=120).status_code == 200
    commented = "SELECT detail FROM recon_auditentry WHERE action = 'commented' ORDER BY detail"
    until(lambda: len(embedded.query(commented)) >= 2, "the comments")
    assert "counted once" in browser.post(**person).text and browser.post(**program).json()["id"] == 1
    assert embedded.query(commented) == [("API.",), ("Page.",)]


def test_changes_that_wait_leave_threads_for_reading():
    arrived, go = threading.Semaphore(0), threading.Event()

    def application(environ, start):
        if environ["REQUEST_METHOD"] == "POST":
            go.wait()
        start("200 OK", [])
        return [b""]

    class Counted(ThreadPools):
        def add_task(self, task):
            super().add_task(task)
            arrived.release()

    server = create_server(application, host="127.0.0.1", port=0, _dispatcher=Counted(reading=1, changing=1))
    threading.Thread(target=server.run, daemon=True).start()
    at = f"http://127.0.0.1:{server.effective_port}/"
    with ThreadPoolExecutor(5) as pool:
        try:
            changes = [pool.submit(direct().post, at) for _ in range(5)]
            assert all(arrived.acquire(timeout=60) for _ in changes)
            assert direct().get(at, timeout=60).ok and not any(change.done() for change in changes)
        finally:
            go.set()
        assert all(change.result().ok for change in changes)
    server.task_dispatcher.shutdown()
    server.trigger.pull_trigger(server.close)
