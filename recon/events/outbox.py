"""The outbox: what is waiting to leave Tieout, and when each message is tried again.

A message is stored in the transaction of the event that it reports, so an outage loses nothing. This module knows no
way of sending. `notices` sends email through it.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import TypeVar

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from recon.models.mail import Outgoing

Message = TypeVar("Message", bound=Outgoing)
_LONGEST_WAIT_SECONDS = 300


def due(model: type[Message]) -> QuerySet[Message]:
    """Return the messages to try now. Those that have failed most often come last."""
    return model.waiting().exclude(retry_at__gt=timezone.now()).order_by("attempts", "id")


def mark_sent(message: Outgoing) -> None:
    _row(message).update(sent_at=timezone.now(), retry_at=None, attempts=message.attempts + 1, error="")


def mark_refused(message: Outgoing, error: str) -> None:
    """Give up on a message, until an administrator has it sent again."""
    _row(message).update(refused_at=timezone.now(), retry_at=None, attempts=message.attempts + 1, error=error)


def retry_later(batch: Sequence[Outgoing], error: str) -> None:
    """Schedule a retry of each message. The first is at the next sweep; the wait then doubles, up to a limit."""
    for message in batch:
        seconds = min(settings.SWEEP_SECONDS * (2 ** min(message.attempts, 16) - 1), _LONGEST_WAIT_SECONDS)
        message.retry_at, message.error = timezone.now() + timedelta(seconds=seconds), error
        message.attempts += 1
    type(batch[0])._default_manager.bulk_update(batch, ["retry_at", "error", "attempts"], batch_size=200)


def send_again(unsent: QuerySet[Message]) -> int:
    """Queue these messages again, even those that were refused, and return how many were queued."""
    return unsent.filter(sent_at=None).update(refused_at=None, retry_at=None, attempts=0)


def _row(message: Outgoing) -> QuerySet[Outgoing]:
    return type(message)._default_manager.filter(pk=message.pk)
