"""Email. A notice is stored with the change it tells of, and sent by the worker afterwards."""

import logging
from collections.abc import Iterable
from smtplib import SMTPDataError, SMTPRecipientsRefused

from django.conf import settings
from django.core.mail import send_mail
from django.utils import timezone

from recon.db.locks import lock
from recon.models import Notice, Role, User

logger = logging.getLogger(__name__)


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


def send_waiting() -> None:
    if not settings.SENDS_EMAIL:
        return
    with lock("email", wait=False) as held:
        waiting = Notice.objects.filter(sent_at=None).select_related("recipient").order_by("id")
        for notice in waiting[:200] if held else ():
            try:
                send_mail(notice.subject, notice.body, None, [notice.recipient.email])
            except (SMTPRecipientsRefused, SMTPDataError, ValueError) as error:
                notice.error = str(error)  # this one will never go, and must not hold up the rest
            except OSError as error:
                logger.warning("email is waiting: %s", error)
                return
            notice.sent_at = timezone.now()
            notice.save()
