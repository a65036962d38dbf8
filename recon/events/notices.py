"""Sends email through the outbox. `announcements` decides what to send."""

import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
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

from recon.events import outbox
from recon.models import Notice, Role, User
from recon.storage.locks import lock
from recon.storage.outages import database_is_unreachable

logger = logging.getLogger(__name__)
_THREAD = "email"
_TOO_LARGE = 552  # the SMTP reply to a message that exceeds the server's size limit


def supervisors() -> list[User]:
    return list(User.objects.filter(is_active=True, role__gte=Role.SUPERVISOR))


def notify(users: Iterable[User], subject: str, body: str, path: str = "/", occasion: str | None = None) -> None:
    """Queue an email to each user who has an address. A user gets at most one email for each `occasion`."""
    if not settings.SENDS_EMAIL:
        return
    subject = "[Tieout] " + " ".join(subject.split())[:180]  # a line break would start a new header
    link = f"\n\n{settings.SITE_URL}{path}" if settings.SITE_URL else ""
    Notice.objects.bulk_create(
        [Notice(recipient=u, subject=subject, body=body + link, occasion=occasion) for u in users if u.email],
        ignore_conflicts=True,
    )


def send_in_background() -> None:
    """Send the waiting notices on a separate thread, so that a mail server which hangs delays nothing but mail."""
    if settings.SENDS_EMAIL and not any(thread.name == _THREAD for thread in threading.enumerate()):
        threading.Thread(target=_send_and_close, name=_THREAD, daemon=True).start()


def send_waiting() -> None:
    """Try once to send each notice that is due. Notices that have failed most often go last."""
    if not settings.SENDS_EMAIL:
        return
    with lock("email", wait=False) as locked:
        batch = list(outbox.due(Notice).select_related("recipient")) if locked else []
        # Recipients whose message made the server hang or disconnect. Their other notices are skipped in this round,
        # because each would delay everyone else's mail again.
        stalled = set()
        for index, notice in enumerate(batch):
            if notice.recipient_id in stalled:
                continue
            server = get_connection()
            try:
                server.open()
            except (OSError, ValueError) as error:
                # A failed connection or login is no message's fault, whatever its code, so all are retried later.
                _retry_later(batch[index:], error)
                return
            else:
                if not _send(notice, server):
                    stalled.add(notice.recipient_id)
            finally:
                with suppress(OSError):  # an accepted message is sent, even if closing the connection fails
                    server.close()


def _send_and_close() -> None:
    try:
        send_waiting()
    except Exception as error:
        logger.error("email is waiting: %s", error, exc_info=not database_is_unreachable(error))
    finally:
        connection.close()


def _send(notice: Notice, server: BaseEmailBackend) -> bool:
    """Send one notice and record the outcome. Return False if the server timed out or disconnected."""
    try:
        if not send_mail(notice.subject, notice.body, None, [notice.recipient.email], connection=server):
            raise ValueError("the user has no email address")
    except Exception as error:  # one message must not hold up the others, whatever is wrong with it
        if _is_permanent(error):
            logger.error("email %s to %s was refused: %s", notice.pk, notice.recipient, _reply(error)[1])
            outbox.mark_refused(notice, _reply(error)[1])
        else:
            _retry_later([notice], error)
        return not isinstance(error, SMTPServerDisconnected)
    outbox.mark_sent(notice)
    return True


def _is_permanent(error: Exception) -> bool:
    """Whether the message itself was refused, so that retrying it cannot help."""
    code, _ = _reply(error)
    if isinstance(error, SMTPSenderRefused):
        # Any other refusal of the sender applies to all mail, and ends when a setting is corrected.
        return code == _TOO_LARGE
    if isinstance(error, SMTPRecipientsRefused | SMTPDataError):
        return code >= 500
    return isinstance(error, ValueError) and not isinstance(error, OSError)  # a missing or malformed address


def _retry_later(batch: list[Notice], error: Exception) -> None:
    code, message = _reply(error)
    logger.log(logging.ERROR if code >= 500 else logging.WARNING, "email is waiting (%s): %s", len(batch), message)
    outbox.retry_later(batch, message)


def _reply(error: Exception) -> tuple[int, str]:
    """Return the server's reply code, or 0 if it gave none, and a printable message."""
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
