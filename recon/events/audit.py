"""The audit trail, which stores every event with its values and its sentence.

Each entry's hash covers the previous entry's hash, so `verify` detects an edit or a deletion.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from recon.events import announcements, types
from recon.events.types.breaks import OnBreak
from recon.events.types.event import from_json
from recon.models import AuditEntry, AuditHead, User
from recon.storage import bulk

SYSTEM = "Tieout"  # the actor of an entry that no person caused
EventType = TypeVar("EventType", bound=types.Event)
_SENTENCE = ("actor", "action", "target", "detail", "account")
_TYPED = ("type", "values", "actor_id", "account_id", "break_id")


class TamperedError(Exception):
    """An entry of the audit trail was changed, removed or added outside Tieout."""


def emit(actor: object, event: types.Event) -> None:
    """Record one event. See `record_all`."""
    record_all(actor, [event])


def record_all(actor: object, events: Iterable[types.Event | types.Remark]) -> None:
    """Append the events to the audit trail, and queue the emails that they call for.

    Call this last in a transaction. It locks the head of the trail, so every other writer waits until the commit.
    """
    if not (events := list(events)):
        return
    rows = [_columns(actor, event) for event in events]
    with transaction.atomic():
        announcements.announce(actor, (event for event in events if isinstance(event, types.Event)))
        head, _ = AuditHead.objects.select_for_update().get_or_create(pk=1)
        at = _stamp(timezone.now())
        for row in rows:
            head.number += 1
            head.hash = _hash(head.hash, head.number, at, row)
            row.update(id=head.number, at=at, hash=head.hash)
        bulk.insert(AuditEntry, bulk.frame(AuditEntry, rows, list(rows[0])))
        head.save()


def of_type(event_class: type[types.Event]) -> QuerySet[AuditEntry]:
    """Return the entries of this class of event, or of any of its subclasses."""
    return AuditEntry.objects.filter(type__in=event_class.types())


def read(event_class: type[EventType], entries: QuerySet[AuditEntry]) -> Iterator[tuple[AuditEntry, EventType]]:
    """Yield those of the entries that hold an event of this class, each with its event.

    An entry of an earlier release is left out if the upgrade could not tell its values.
    """
    for entry in entries.filter(type__in=event_class.types(), values__isnull=False):
        event = from_json(entry.type, entry.values or "")
        assert isinstance(event, event_class)
        yield entry, event


def verify() -> AuditHead:
    """Check the whole trail, and return the last entry's number and hash.

    Raises `TamperedError` at the first entry that is missing, changed or not written by Tieout.
    """
    head = AuditHead.objects.first() or AuditHead()
    number, previous = 0, ""
    for entry in AuditEntry.objects.order_by("id").values().iterator(chunk_size=5000):
        number += 1
        if entry["id"] != number:
            raise TamperedError(f"entry {number} is missing")
        previous = _hash(previous, number, _stamp(entry["at"]), dict(entry))
        if entry["hash"] != previous or (number == head.number and head.hash != previous):
            raise TamperedError(f"entry {number} has been changed")
    if number < head.number:
        raise TamperedError(f"the entries after {number} are missing")
    # Tieout may have added entries during this scan, but then the head has moved too, so read the head again.
    if number > (AuditHead.objects.first() or AuditHead()).number:
        raise TamperedError(f"the entries after {head.number} were not written by Tieout")
    return AuditHead(number=number, hash=previous)


def _columns(actor: object, event: types.Event | types.Remark) -> dict[str, Any]:
    texts = (str(actor), event.action, event.target, event.detail, str(event.account or ""))
    row: dict[str, Any] = {name: text.replace("\x00", "") for name, text in zip(_SENTENCE, texts, strict=True)}
    row |= dict.fromkeys(_TYPED) | {"type": "", "inferred": False}
    row["actor_id"] = actor.pk if isinstance(actor, User) else None
    if isinstance(event, types.Event):
        row.update(type=event.TYPE, values=event.as_json(), account_id=event.account and event.account.id)
        row["break_id"] = event.item.id if isinstance(event, OnBreak) else None
    return row


def _stamp(at: datetime) -> str:
    return at.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")


def _hash(previous: str, number: int, at: str, entry: dict[str, Any]) -> str:
    """The hash of an entry from an earlier release covers only its sentence, as it did when it was written."""
    covered = _SENTENCE if entry["inferred"] else (*_SENTENCE, *_TYPED)
    return hashlib.sha256(json.dumps([previous, number, at, *(entry[name] for name in covered)]).encode()).hexdigest()
