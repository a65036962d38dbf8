"""The default security of the pages: first set-up, lockout, idle timeout, downloads, CSRF and file permissions."""

import stat

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils import timezone

from recon.desk.people.actions import first_run
from recon.models import Attachment, AuditEntry, Break, Role, User
from tests.build import factor_update, obligation
from tests.desk import ingest

pytestmark = pytest.mark.django_db


def test_the_first_administrator_needs_the_printed_link_and_it_works_once(client):
    form = {"username": "ops", "password1": "a long phrase", "password2": "a long phrase"}
    assert client.post("/setup/guess/", form).status_code == 404
    assert client.post(f"/setup/{first_run.key()}/", form | {"password1": "ops", "password2": "ops"}).status_code == 200
    assert client.post(f"/setup/{first_run.key()}/", form).url == "/"
    assert User.objects.get().role == Role.ADMINISTRATOR and client.get("/admin/").status_code == 200
    assert Client().post(f"/setup/{first_run.key()}/", form | {"username": "other"}).status_code == 404


@pytest.mark.parametrize("address", ["/login/", "/admin/login/"])
def test_logins_are_throttled_by_name(client, users, address):
    for _ in range(5):
        client.post(address, {"username": "admin", "password": "guess"})
    assert client.post(address, {"username": "admin", "password": "correct horse"}).status_code == 429
    assert client.post("/login/", {"username": "viewer", "password": "correct horse"}).status_code == 302


@pytest.mark.parametrize("address", ["/login/", "/admin/login/"])
@pytest.mark.parametrize("meanwhile", ["correct horse", "guess"])
def test_a_lockout_lasts_fifteen_minutes_whatever_is_tried_meanwhile(
    client, users, clock, monkeypatch, address, meanwhile
):
    monkeypatch.setattr("axes.handlers.proxy.now", lambda: timezone.now())

    def status(at, password, browser="one"):
        clock(f"2026-12-01 {at}")
        return client.post(address, {"username": "admin", "password": password}, HTTP_USER_AGENT=browser).status_code

    assert [status("08:50", "guess", "another") for _ in range(4)] == [200] * 4
    assert status("09:00", "guess") == 429
    assert [status(at, meanwhile) for at in ("09:06", "09:10", "09:14:59")] == [429] * 3
    assert status("09:15:01", "correct horse") == 302


def test_the_admin_sites_way_to_change_a_password_is_audited(client, users):
    client.force_login(users.admin)
    form = {"old_password": "correct horse", "new_password1": "a long phrase", "new_password2": "a long phrase"}
    client.post("/admin/password_change/", form)
    assert AuditEntry.objects.get().action == "password changed" and client.get("/admin/").status_code == 200


def test_an_idle_user_is_logged_out_and_polling_is_not_activity(client, users, monkeypatch):
    client.force_login(users.viewer)
    for minute, headers, status in ((0, {}, 200), (50, {}, 200), (100, {"HX-Request": "true"}, 200), (111, {}, 302)):
        monkeypatch.setattr(
            "recon.web.middleware.idle_timeout.time", type("Clock", (), {"time": lambda minute=minute: 1 + minute * 60})
        )
        assert client.get("/uploads/", headers=headers).status_code == status


def test_pages_carry_a_content_security_policy(client):
    policy = client.get("/login/")["Content-Security-Policy"]
    assert "default-src 'self'" in policy and "unsafe" not in policy


def test_an_attachment_is_only_ever_a_download(client, users):
    ingest(factor_update(obligation(tap=1)))
    client.force_login(users.analyst)
    page = SimpleUploadedFile("a; x.html", b"<script>x</script>", "text/html")
    client.post(f"/breaks/{Break.objects.get().pk}/attach", {"file": page})
    response = client.get(f"/attachments/{Attachment.objects.get().pk}")
    assert response["Content-Disposition"] == 'attachment; filename="a; x.html"'
    assert (response["Content-Type"], response["X-Content-Type-Options"]) == ("application/octet-stream", "nosniff")


def test_an_action_needs_its_form_and_never_leads_off_the_site(users):
    client = Client(enforce_csrf_checks=True)
    client.force_login(users.analyst)
    assert client.post("/breaks/act").status_code == 403
    client.handler.enforce_csrf_checks = False
    assert client.post("/breaks/act", {"next": "https://example.com/"}).url == "/"


def test_only_its_owner_can_read_the_data(settings):
    ingest(factor_update())
    kept = [settings.DATA_DIR / "secret_key", *settings.MEDIA_ROOT.rglob("*")]
    assert len(kept) > 2 and not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in kept)
