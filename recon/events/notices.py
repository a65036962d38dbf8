"""Email. A notice is stored with the change it tells of, and sent by the worker afterwards."""

import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from smtplib import (
    SMTPDataError,
    SMTPRecipientsRefused,
    SMTPResponseException,
    SMTPSenderRefused,
    SMTPServerDisconnected,
)

from django.conf import settings
from django.core.mail import get_connection, send_mail
from django.core.mail.backends.base import BaseEmailBackend
from django.db import connection
from django.db.models import QuerySet
from django.utils import timezone

from recon.models import Notice, Role, User
from recon.storage.locks import lock
from recon.storage.outages import database_is_unreachable

logger = logging.getLogger(__name__)
_THREAD = "email"
_LONGEST_WAIT_SECONDS = 300
_TOO_LARGE = 552


def supervisors() -> list[User]:
    return list(User.objects.filter(is_active=True, role__gte=Role.SUPERVISOR))


def notify(users: Iterable[User], subject: str, body: str, path: str = "/", occasion: str | None = None) -> None:
    if not settings.SENDS_EMAIL:
        return
    subject = "[Tieout] " + " ".join(subject.split())[:180]  # a line break would start a new header
    link = f"\n\n{settings.SITE_URL}{path}" if settings.SITE_URL else ""
    Notice.objects.bulk_create(
        [Notice(recipient=u, subject=subject, body=body + link, occasion=occasion) for u in users if u.email],
        ignore_conflicts=True,
    )


def send_in_background() -> None:
    """Returns at once, so that a mail server which hangs delays nothing but mail."""
    if settings.SENDS_EMAIL and not any(thread.name == _THREAD for thread in threading.enumerate()):
        threading.Thread(target=_send_and_close, name=_THREAD, daemon=True).start()


def send_waiting() -> None:
    """Tries each notice that is due, once. Those that keep failing go last."""
    if not settings.SENDS_EMAIL:
        return
    with lock("email", wait=False) as held:
        due = Notice.waiting().exclude(retry_at__gt=timezone.now()).select_related("recipient")
        batch = list(due.order_by("attempts", "id")) if held else []
        stalled = set()  # each of their other notices would cost everyone the same wait
        for done, notice in enumerate(batch):
            if notice.recipient_id in stalled:
                continue
            server = get_connection()
            try:
                server.open()
            except (OSError, ValueError) as error:
                # A greeting or a login that fails says nothing against any one message, whatever its code.
                _put_off(batch[done:], error)
                return
            else:
                if not _send(notice, server):
                    stalled.add(notice.recipient_id)
            finally:
                with suppress(OSError):  # what the server has accepted is sent, however it says goodbye
                    server.close()


def send_again(unsent: QuerySet[Notice]) -> int:
    return unsent.filter(sent_at=None).update(refused_at=None, retry_at=None, attempts=0)


def _send_and_close() -> None:
    try:
        send_waiting()
    except Exception as error:
        logger.error("email is waiting: %s", error, exc_info=not database_is_unreachable(error))
    finally:
        connection.close()


def _send(notice: Notice, server: BaseEmailBackend) -> bool:
    """False if the server fell silent or hung up."""
    row = Notice.objects.filter(pk=notice.pk)
    try:
        if not send_mail(notice.subject, notice.body, None, [notice.recipient.email], connection=server):
            raise ValueError("the user has no email address")
    except Exception as error:  # one message must not hold up the rest, whatever is wrong with it
        if _is_for_good(error):
            logger.error("email %s to %s was refused: %s", notice.pk, notice.recipient, _reply(error)[1])
            row.update(refused_at=timezone.now(), retry_at=None, attempts=notice.attempts + 1, error=_reply(error)[1])
        else:
            _put_off([notice], error)
        return not isinstance(error, SMTPServerDisconnected)
    row.update(sent_at=timezone.now(), retry_at=None, attempts=notice.attempts + 1, error="")
    return True


def _is_for_good(error: Exception) -> bool:
    code, _ = _reply(error)
    if isinstance(error, SMTPSenderRefused):
        return code == _TOO_LARGE  # any other refusal of the sender is of all mail, until a setting is mended
    if isinstance(error, SMTPRecipientsRefused | SMTPDataError):
        return code >= 500
    return isinstance(error, ValueError) and not isinstance(error, OSError)  # an address that cannot be written


def _put_off(batch: list[Notice], error: Exception) -> None:
    """The first retry is at the next sweep, and the wait then doubles."""
    code, said = _reply(error)
    logger.log(logging.ERROR if code >= 500 else logging.WARNING, "email is waiting (%s): %s", len(batch), said)
    for notice in batch:
        seconds = min(settings.SWEEP_SECONDS * (2 ** min(notice.attempts, 16) - 1), _LONGEST_WAIT_SECONDS)
        notice.retry_at, notice.error = timezone.now() + timedelta(seconds=seconds), said
        notice.attempts += 1
    Notice.objects.bulk_update(batch, ["retry_at", "error", "attempts"], batch_size=200)


def _reply(error: Exception) -> tuple[int, str]:
    """The server's code, or 0 if it gave none, and its words."""
    words: str | bytes
    if isinstance(error, SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
    elif isinstance(error, SMTPResponseException):
        code, words = error.smtp_code, error.smtp_error
    else:
        code, words = 0, str(error) or type(error).__name__
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    text = "".join(letter if letter.isprintable() else " " for letter in text)[:500]
    return code, f"{code} {text}" if code > 0 else text
