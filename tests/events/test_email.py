from importlib import import_module

import pytest
from django.apps import apps
from django.core import mail
from django.utils import timezone

from recon.desk.breaks import actions
from recon.desk.days import alerts
from recon.events import notices
from recon.models import Expectation, Notice, Route
from tests.build import MON, TUE, factor_update, obligation
from tests.desk import ingest, seen


@pytest.fixture(autouse=True)
def smtp(settings):
    settings.SENDS_EMAIL, settings.SITE_URL = True, "https://tieout.example.com"


def sent():
    mail.outbox.clear()
    notices.send_waiting()
    return sorted(
        (message.to[0].partition("@")[0], message.subject.removeprefix("[Tieout] ")) for message in mail.outbox
    )


def test_assignment_and_approval_wanted(item, users):
    actions.assign(users.supervisor, seen(item), users.analyst)
    assert sent() == [("analyst", "ALFA TAP amount 00000000000001 assigned to you")]
    assert f"https://tieout.example.com/breaks/{item.pk}/" in mail.outbox[0].body
    actions.resolve(users.supervisor, seen(item), "rounding", "One cent.")
    assert [name for name, subject in sent() if subject.startswith("Approval wanted")] == ["admin", "second"]


def test_routing_sends_one_email_for_many_breaks(users):
    Route.objects.create(owner=users.analyst)
    ingest(factor_update(obligation(1, tap=1), obligation(2, tap=1), day=TUE))
    assert sent() == [("analyst", "2 new breaks in ALFA assigned to you")]


def test_a_rejected_files_name_cannot_add_a_header(users):
    ingest(("x\r\nBcc: thief@example.com", b"%PDF"))
    assert [name for name, _ in sent()] == ["admin", "second", "supervisor"]
    assert all(message.message()["Bcc"] is None and "a PDF" in message.body for message in mail.outbox)


def test_a_late_report_is_told_of_once(item, users, clock):
    Expectation.objects.create(account=item.account, kind="books", frequency="weekly", since=MON)
    for now, emails in (("2026-11-23 07:59", 0), ("2026-11-23 08:01", 3), ("2026-11-23 09:00", 0)):
        clock(now)
        alerts.send_late_report_alerts()
        assert sum(subject == "Late: ALFA Books for 2026-11-20" for _, subject in sent()) == emails


def test_the_digest_goes_once_each_business_day(item, users, clock):
    for now, emails in (
        ("2026-11-25 07:00", 0),
        ("2026-11-26 09:00", 0),
        ("2026-11-27 08:00", 4),
        ("2026-11-27 09:00", 0),
    ):
        clock(now)
        alerts.send_digests()
        assert len(sent()) == emails
    assert "The desk: 1 open, 1 unassigned" in Notice.objects.first().body


def test_email_waits_while_the_mail_server_is_down(item, users, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    actions.assign(users.supervisor, seen(item), users.analyst)
    with monkeypatch.context() as patch:
        patch.setattr(notices, "send_mail", refuse)
        assert sent() == []
    assert len(sent()) == 1


def test_with_no_smtp_nothing_is_kept(item, users, settings):
    settings.SENDS_EMAIL = False
    actions.assign(users.supervisor, seen(item), users.analyst)
    assert not Notice.objects.exists()


def test_an_upgrade_shows_the_mail_that_the_first_release_lost(users):
    now = timezone.now()
    for subject, sent_at, error in (("lost", now, "451 Try later"), ("sent", now, ""), ("waiting", None, "")):
        Notice.objects.create(recipient=users.analyst, subject=subject, sent_at=sent_at, error=error)
    import_module("recon.migrations.0014_email_retries").mark_refused(apps, None)
    kept = list(Notice.objects.order_by("id").values_list("sent_at", "refused_at"))
    assert kept == [(None, now), (now, None), (None, None)]
