"""On SQLite, pages that only read still answer while another connection holds the write lock."""

import sqlite3
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from django.db import connection, connections
from django.test import Client

from tests.api.test_api import api
from tests.web import routes

pytestmark = [
    pytest.mark.django_db,
    pytest.mark.skipif(connection.vendor != "sqlite", reason="only SQLite has one writer at a time"),
]


@pytest.fixture
def storing(tmp_path):
    """Switches to a copy of the database in a file, and holds its write lock. A write that would wait fails instead."""

    @contextmanager
    def hold():
        memory, path = connections["default"], tmp_path / "copy.sqlite3"
        path.write_bytes(memory.connection.serialize())
        copy = memory.copy()
        copy.settings_dict["NAME"], copy.settings_dict["OPTIONS"]["timeout"] = str(path), 0.007
        waiting_writes = []

        def watch(execute, sql, *more):
            # A write with the usual timeout would wait in production, even if its error is caught here.
            if sql.startswith(("BEGIN", "INSERT", "UPDATE", "DELETE")):
                waiting_writes.extend([sql] * (copy.connection.execute("PRAGMA busy_timeout").fetchone() == (7,)))
            return execute(sql, *more)

        connections["default"] = copy
        try:
            copy.ensure_connection()
            with closing(sqlite3.connect(path)) as writer, copy.execute_wrapper(watch):
                writer.execute("BEGIN IMMEDIATE")
                yield writer
            assert waiting_writes == []
        finally:
            connections["default"] = memory
            copy.close()

    return hold


@pytest.fixture
def minute(monkeypatch):
    def set_to(number):
        monkeypatch.setattr("recon.web.middleware.idle_timeout.time", SimpleNamespace(time=lambda: 1 + number * 60))

    return set_to


def test_every_page_and_every_route_of_the_api_answers(client, simulated, users, storing):
    client.force_login(users.admin)  # the session has no activity yet, so each page tries to record some
    program, pages, faults = api(users.admin), routes.pages(simulated, users, users.admin), []
    # A preview makes its change and rolls it back, so it needs the lock, and says so when it cannot have it.
    previews = [pages.pop(name) for name in ("preview_match", "review_match")] + [pages["withdraw_upload"]]
    asked = [(client, address) for address in (*pages.values(), *routes.admin_pages(), "/api/v1/docs")]
    asked += [(program, address) for method, address, _ in routes.api_routes() if method == "get"]
    usual = {address: who.get(address).status_code for who, address in asked if "/admin/" not in address}
    client.logout()
    client.force_login(users.admin)
    with storing():
        for who, address in asked:
            response = who.get(address)
            if response.streaming:
                b"".join(response.streaming_content)
            if response.status_code not in ([usual[address]] if address in usual else [200, 302, 403]):
                faults.append((address, response.status_code))
        assert [b"Nothing has been changed" in client.get(address).content for address in previews] == [True] * 3
        assert Client().get(pages["withdraw_upload"]).url.startswith("/login/")
    assert len(asked) > 250 and faults == []


def test_the_idle_timeout_stays_right(client, users, storing, minute):
    client.force_login(users.viewer)
    minute(0)
    client.get("/uploads/")
    with storing() as writer:
        for at, headers in ((50, {}), (100, {}), (150, {"HX-Request": "true"})):
            minute(at)
            assert client.get("/uploads/", headers=headers).status_code == 200
        cookies = {name: cookie.value for name, cookie in client.cookies.items()}
        minute(161)
        assert b"logged out after a time" in client.get("/uploads/", follow=True).content
        writer.rollback()
        client.cookies.load(cookies)  # the session's row could not be deleted, but must not let the user back in
        assert client.get("/uploads/").status_code == 302


def test_one_sessions_activity_does_not_keep_another_alive(users, minute):
    idle, active = Client(), Client()
    minute(0)
    for client in (idle, active):
        client.post("/login/", {"username": "viewer", "password": "correct horse"})
    minute(50)
    active.get("/uploads/")
    idle.cookies["tieout_active"] = active.cookies["tieout_active"].value
    minute(61)
    assert (idle.get("/uploads/").status_code, active.get("/uploads/").status_code) == (302, 200)


def test_a_session_from_before_a_new_password_ends_without_waiting(client, users, storing):
    client.force_login(users.viewer)
    users.viewer.set_password("another phrase")
    users.viewer.save()
    with storing():
        assert client.get("/uploads/").url == "/login/?next=/uploads/"
