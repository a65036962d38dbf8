"""The audit trail. Each entry's hash covers the previous entry's hash, so `verify` detects an edit or a deletion."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from datetime import UTC, datetime

import polars as pl
from django.db import transaction
from django.utils import timezone

from recon.models import AuditEntry, AuditHead
from recon.storage import bulk

SYSTEM = "Tieout"  # the actor of an entry that no person caused


@dataclass(frozen=True)
class Event:
    """An audit entry that has not been recorded yet."""

    action: str
    target: str = ""
    detail: str = ""
    account: str = ""


class TamperedError(Exception):
    """An entry of the audit trail was changed, removed or added outside Tieout."""


def break_target(break_id: int) -> str:
    """Return the `target` under which a break's history is recorded."""
    return f"break {break_id}"


def record(actor: object, action: str, target: str = "", detail: str = "", account: object = "") -> None:
    record_all(actor, [Event(action, target, detail, str(account))])


def record_all(actor: object, events: Iterable[Event]) -> None:
    """Append the events to the audit trail.

    Call this last in a transaction. It locks the head of the trail, so every other writer waits until the commit.
    """
    texts = [[text.replace("\x00", "") for text in astuple(event)] for event in events]
    if not texts:
        return
    with transaction.atomic():
        head, _ = AuditHead.objects.select_for_update().get_or_create(pk=1)
        at, rows = _stamp(timezone.now()), []
        for text in texts:
            head.number += 1
            head.hash = _hash(head.hash, head.number, at, str(actor), *text)
            rows.append((head.number, at, str(actor), *text, head.hash))
        columns = ["id", "at", "actor", "action", "target", "detail", "account", "hash"]
        bulk.insert(AuditEntry, pl.DataFrame(rows, schema=columns, orient="row"))
        head.save()


def verify() -> AuditHead:
    """Check the whole trail, and return the last entry's number and hash.

    Raises `TamperedError` at the first entry that is missing, changed or not written by Tieout.
    """
    head = AuditHead.objects.first() or AuditHead()
    number, previous = 0, ""
    for entry in AuditEntry.objects.order_by("id").iterator(chunk_size=5000):
        number += 1
        if entry.pk != number:
            raise TamperedError(f"entry {number} is missing")
        text = (entry.actor, entry.action, entry.target, entry.detail, entry.account)
        previous = _hash(previous, number, _stamp(entry.at), *text)
        if entry.hash != previous or (number == head.number and head.hash != previous):
            raise TamperedError(f"entry {number} has been changed")
    if number < head.number:
        raise TamperedError(f"the entries after {number} are missing")
    # Tieout may have added entries during this scan, but then the head has moved too, so read the head again.
    if number > (AuditHead.objects.first() or AuditHead()).number:
        raise TamperedError(f"the entries after {head.number} were not written by Tieout")
    return AuditHead(number=number, hash=previous)


def _stamp(at: datetime) -> str:
    return at.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
