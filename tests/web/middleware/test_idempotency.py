"""A change that is sent twice counts once."""

import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from recon.desk.people.actions import tokens
from recon.events import audit
from recon.models import ApiToken, Attachment, AuditEntry, Break, Receipt, SavedView, Upload, User
from recon.web.middleware import idempotency
from tests.api.test_api import api
from tests.build import factor_update, obligation
from tests.desk import ingest
from tests.web.pages import text

pytestmark = pytest.mark.django_db
TWICE = "This was sent twice, and counted once."


@pytest.fixture
def item(users):
    ingest(factor_update(obligation(tap=1)))
    return Break.objects.get()


@pytest.fixture
def browser(users):
    client = Client(enforce_csrf_checks=True)
    client.force_login(users.admin)
    return client


def fresh(browser, **fields):
    """A form's fields, with the CSRF token of a freshly loaded page."""
    token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', browser.get("/profile/").content.decode())[1]
    return {"csrfmiddlewaretoken": token, **fields}


def comment(browser, item):
    return fresh(browser, action="comment", note="Asked.", next=item.get_absolute_url(), **{"break": f"{item.pk}:1"})


def comments():
    return list(AuditEntry.objects.filter(action="commented").order_by("id").values_list("detail", flat=True))


def test_a_comment_sent_twice_counts_once_and_the_same_from_a_fresh_page_counts_again(browser, item):
    form = comment(browser, item)
    browser.post("/breaks/act", form)
    del browser.cookies["messages"]  # as if the response had never arrived
    again = browser.post("/breaks/act", form, follow=True)
    assert comments() == ["Asked."] and again.redirect_chain == [(item.get_absolute_url(), 302)]
    assert f"1 break commented on. {TWICE}" in text(again)
    browser.post("/breaks/act", form | {"note": "Other words."})
    browser.post("/breaks/act", comment(browser, item))
    assert comments() == ["Asked.", "Other words.", "Asked."]


def test_a_fresh_page_that_could_not_yet_show_the_first_is_no_new_change(browser, item, monkeypatch):
    first, second, lock = comment(browser, item), comment(browser, item), idempotency.lock

    def after_the_first(name):
        monkeypatch.setattr(idempotency, "lock", lock)
        browser.post("/breaks/act", first)
        return lock(name)

    monkeypatch.setattr(idempotency, "lock", after_the_first)
    for _ in range(2):
        assert TWICE in text(browser.post("/breaks/act", second, follow=True)) and comments() == ["Asked."]


def test_an_action_sent_twice_is_not_called_a_conflict(browser, item):
    form = comment(browser, item) | {"action": "status", "status": "waiting"}
    pages = [text(browser.post("/breaks/act", form, follow=True)) for _ in range(2)]
    assert TWICE in pages[1] and "has changed since" not in pages[1] and Break.objects.get().version == 2


def test_files_are_told_apart_by_what_they_hold(browser, item):
    form, script = fresh(browser), {"X-Requested-With": "XMLHttpRequest"}
    for data in (b"one", b"one", b"two"):
        browser.post(f"/breaks/{item.pk}/attach", form | {"file": SimpleUploadedFile("a.txt", data)})
        sent = browser.post("/uploads/send", form | {"files": SimpleUploadedFile("a.txt", data)}, headers=script)
        assert sent.status_code == 204
    assert [one.file.read() for one in Attachment.objects.order_by("id")] == [b"one", b"two"]
    assert [one.original.read() for one in Upload.objects.filter(name="a.txt").order_by("id")] == [b"one", b"two"]


def test_what_was_refused_changed_nothing_and_may_be_sent_again(browser, item, settings):
    form = fresh(browser)
    for settings.MAX_ATTACHMENT_BYTES, count in ((3, 0), (4, 2)):
        files = [SimpleUploadedFile("a.txt", b"abc"), SimpleUploadedFile("b.txt", b"abcd")]
        browser.post(f"/breaks/{item.pk}/attach", form | {"file": files})
        assert Attachment.objects.count() == count


def test_a_token_is_made_once_and_no_receipt_holds_it(browser):
    form = fresh(browser, name="feed", next="/profile/")
    secret = re.search(r"tieout_[\w-]{43}", text(browser.post("/profile/tokens", form)))[0]
    again = text(browser.post("/profile/tokens", form, follow=True))
    assert (
        ApiToken.objects.count() == 1 and TWICE in again and secret not in again + str(Receipt.objects.values().get())
    )


def test_changes_in_the_admin_site_and_to_saved_views_count_once(browser, users):
    view = SavedView.objects.create(user=users.admin, name="Mine")
    form = fresh(browser, username="new", role=1, password1="a long phrase", password2="a long phrase")
    for address in ("/admin/recon/user/add/", f"/breaks/views/{view.pk}/delete"):
        first, second = (browser.post(address, form) for _ in range(2))
        assert (second.status_code, second.url) == (302, first.url)
    assert User.objects.filter(username="new").exists() and not SavedView.objects.exists()


def test_the_receipt_commits_with_the_change(browser, item, monkeypatch):
    def stop(*args, **kwargs):
        raise RuntimeError("the server stops here")

    form = comment(browser, item)
    for where, saved in (((Receipt, "save"), 0), ((idempotency, "_answer"), 1)):
        with monkeypatch.context() as patch, pytest.raises(RuntimeError):
            patch.setattr(*where, stop)
            browser.post("/breaks/act", form)
        assert len(comments()) == Receipt.objects.count() == saved
    assert "stopped before it could answer" in text(browser.post("/breaks/act", form, follow=True))
    assert comments() == ["Asked."]


def test_a_change_that_is_rolled_back_takes_its_receipt_with_it(browser, item, monkeypatch):
    record = audit.record_all
    monkeypatch.setattr(audit, "record_all", lambda *args: record(*args) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        browser.post("/breaks/act", comment(browser, item))
    assert not comments() and not Receipt.objects.exists()


def test_old_receipts_are_cleared_away(browser, item, clock):
    for at, count in (("01 09:00", 1), ("03 08:59", 2), ("03 09:01", 2)):
        clock(f"2026-12-{at}")
        browser.logout()
        browser.force_login(User.objects.get(username="admin"))
        browser.post("/breaks/act", comment(browser, item))
        assert Receipt.objects.count() == count


def test_an_idempotency_key_makes_an_api_request_count_once(users, item):
    def send(client, words, key):
        headers = {} if key is None else {"Idempotency-Key": key}
        return client.post(f"/api/v1/breaks/{item.pk}/comment", {"text": words}, "application/json", headers=headers)

    analyst = api(users.analyst)
    first, second = send(analyst, "A", "1"), send(analyst, "A", "1")
    assert (second.status_code, second.json(), second["Idempotent-Replayed"]) == (200, first.json(), "true")
    assert [send(analyst, "B", key).status_code for key in ("1", "", "k" * 256)] == [422] * 3 and comments() == ["A"]
    for client, key in ((analyst, "2"), (analyst, None), (api(users.supervisor), "1")):
        assert send(client, "A", key).status_code == 200
    assert comments() == ["A"] * 4
    tokens.revoke(users.analyst, users.analyst.tokens.get())
    assert send(analyst, "A", "1").status_code == 401


def test_a_programs_upload_counts_once(users):
    client, key = api(users.analyst), {"Idempotency-Key": "1"}
    answers = [client.post("/api/v1/uploads", {"file": SimpleUploadedFile("f", b"x")}, headers=key) for _ in range(2)]
    assert [(one.status_code, one.json()["id"]) for one in answers] == [(202, Upload.objects.get().pk)] * 2
