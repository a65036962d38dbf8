"""Each stage of SMTP going wrong, against a real server."""

from datetime import timedelta

import pytest
from django.utils import timezone

from recon.events import notices
from recon.models import Notice
from tests.deployment import free_port
from tests.mail_server import DROP, HANG, MailServer

ANALYST, VIEWER = "analyst@example.com", "viewer@example.com"
pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")


@pytest.fixture
def server(settings, users):
    with MailServer() as server:
        settings.SENDS_EMAIL, settings.EMAIL_BACKEND = True, "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
        settings.EMAIL_HOST_USER = settings.EMAIL_HOST_PASSWORD = "tieout"
        notices.notify([users.analyst, users.viewer], "A subject", "A body")
        yield server


def errors(caplog):
    return " ".join(record.getMessage() for record in caplog.records if record.levelname == "ERROR")


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("greeting", "421 Too busy"),
        ("greeting", "554 No service"),
        ("greeting", DROP),
        ("AUTH", "454 Try later"),
        ("AUTH", "535 Wrong password"),
        ("MAIL", "451 Try later"),
        ("MAIL", "550 Not a sender here"),
        ("DATA", "452 No room"),
        ("DATA", DROP),
    ],
)
def test_mail_waits_out_the_servers_trouble_and_then_goes_once(server, caplog, stage, reply):
    server.replies[stage] = reply
    notices.send_waiting()
    assert server.delivered == [] and Notice.waiting().exclude(error="").count() == 2
    assert reply == DROP or Notice.objects.first().error == reply
    assert (reply in errors(caplog)) == reply.startswith("5")
    server.replies.clear()
    for _ in range(2):
        notices.send_waiting()
    assert server.delivered == [ANALYST, VIEWER] and not Notice.objects.exclude(error="").exists()


@pytest.mark.parametrize(
    "reply", ["450 Greylisted", "421 Closing", DROP, pytest.param(HANG, marks=pytest.mark.processes)]
)
def test_one_recipient_who_is_put_off_holds_up_nobody(server, settings, reply):
    settings.EMAIL_TIMEOUT, server.replies[ANALYST] = 3, reply
    notices.send_waiting()
    assert server.delivered == [VIEWER] and Notice.waiting().get().recipient.email == ANALYST


@pytest.mark.parametrize(
    ("stage", "reply", "delivered"),
    [(ANALYST, "550 No such user", [VIEWER]), ("DATA", "554 Spam", []), ("MAIL", "552 Too large", [])],
)
def test_a_refusal_is_logged_and_kept_but_not_called_sent_or_tried_again(server, caplog, stage, reply, delivered):
    server.replies[stage] = reply
    notices.send_waiting()
    server.replies.clear()
    notices.send_waiting()
    assert server.delivered == delivered and reply in errors(caplog)
    assert Notice.refused().get(recipient__email=ANALYST).error == reply
    notices.send_again(Notice.refused())
    notices.send_waiting()
    assert sorted(server.delivered) == [ANALYST, VIEWER]


def test_a_recipient_at_whom_the_server_stalls_is_tried_once_a_sweep(server, users):
    server.replies[ANALYST] = DROP
    notices.notify([users.analyst] * 3 + [users.viewer], "More", "A body")
    notices.send_waiting()
    assert server.delivered == [VIEWER] * 2
    assert sorted(Notice.waiting().values_list("attempts", flat=True)) == [0, 0, 0, 1]


@pytest.mark.parametrize("address", ["", "two@at@example.com"])
def test_an_address_that_cannot_be_used_is_refused_alone(server, users, address):
    users.analyst.email = address
    users.analyst.save()
    notices.send_waiting()
    assert server.delivered == [VIEWER] and Notice.refused().get().recipient == users.analyst


@pytest.mark.parametrize("reply", ["421 Going away", DROP])
def test_a_bad_goodbye_sends_nothing_twice(server, reply):
    server.replies["QUIT"] = reply
    for _ in range(2):
        notices.send_waiting()
    assert server.delivered == [ANALYST, VIEWER]


def test_the_wait_grows_to_five_minutes_and_nothing_is_tried_early(server, settings, clock):
    settings.EMAIL_PORT, now, waits = free_port(), "2026-12-01 09:00", []
    for tries in range(1, 8):
        clock(now)
        notices.send_waiting()
        notice = Notice.objects.first()
        assert notice.attempts == tries
        waits.append((notice.retry_at - timezone.now()).seconds)
        due = timezone.make_naive(notice.retry_at)
        clock(str(due - timedelta(seconds=1)))
        notices.send_waiting()
        now = str(due)
    assert waits == [0, 10, 30, 70, 150, 300, 300]
