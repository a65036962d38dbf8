"""Decides who is told of an event by email, and words the email. Events that are recorded together share one."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from django.conf import settings

from recon.events.notices import notify, supervisors
from recon.events.types import Event, Ref, books, breaks, uploads
from recon.models import Upload, User


def announce(actor: object, events: Iterable[Event]) -> None:
    """Put the emails that these events call for into the outbox."""
    if not settings.SENDS_EMAIL:
        return
    by_class = defaultdict(list)
    for event in events:
        by_class[type(event)].append(event)
    for event_class, write in _WRITERS.items():
        if event_class in by_class:
            write(actor, by_class[event_class])


def _assigned(actor: object, events: list[breaks.Assigned]) -> None:
    subject = f"{_named(events)} assigned to you"
    notify(_users({e.owner for e in events}, actor), subject, f"{actor} assigned this to you.", _path(events, "mine"))


def _proposed(actor: object, events: list[breaks.Proposed]) -> None:
    body = f"{actor} proposes: {events[0].detail if len(events) == 1 else _without_amount(events[0])}"
    notify(_other_supervisors(actor), f"Approval wanted: {_named(events)}", body, _path(events, "approval"))


def _without_amount(event: breaks.Proposed) -> str:
    return breaks.Proposed(item=event.item, reason=event.reason, note=event.note).detail


def _sent_back(actor: object, events: list[breaks.SentBack]) -> None:
    proposers = _users({event.proposer for event in events}, actor)
    notify(proposers, f"Sent back: {_named(events)}", f"{actor} says: {events[0].note}", _path(events, "mine"))


def _opened(actor: object, events: list[breaks.Opened]) -> None:
    counts = Counter[tuple[Ref | None, Ref | None]]()
    for event in events:
        counts[event.account, event.owner] += event.count
    for (account, owner), count in counts.items():
        subject = f"{count:,} new break{'s' * (count > 1)} in {account} assigned to you"
        notify(_users([owner]), subject, "A routing rule gave you these.", "/breaks/?queue=mine")


def _routed(actor: object, events: list[breaks.Routed]) -> None:
    for event in events:
        subject = f"{event.count:,} break{'s' * (event.count > 1)} in {event.account} assigned to you"
        body = f"A routing rule gave you these: {event.cause.label}."
        notify(_users([event.owner]), subject, body, "/cases/?queue=mine")


def _match_proposed(actor: object, events: list[books.MatchProposed]) -> None:
    for event in events:
        subject, path = f"Approval wanted: a match in {event.account}", f"/reports/{event.books}/matches/"
        body = f"{actor} would join several rows to several trades: {event.detail}"
        notify(_other_supervisors(actor), subject, body, path)


def _file_finished(actor: object, events: list[uploads.Finished]) -> None:
    for event in events:
        if event.status not in Upload.HELD:
            subject, path = f"{event.upload}: {event.status.label.lower()}", f"/uploads/{event.upload.id}/"
            notify({*supervisors(), *_users([event.sender])}, subject, "\n".join(event.problems), path)


_WRITERS: dict[type[Event], Callable[[object, list[Any]], None]] = {
    breaks.Assigned: _assigned,
    breaks.Proposed: _proposed,
    breaks.SentBack: _sent_back,
    breaks.Opened: _opened,
    breaks.Routed: _routed,
    books.MatchProposed: _match_proposed,
    uploads.Finished: _file_finished,
}


def _users(named: Collection[Ref | None], but: object = None) -> list[User]:
    return [user for user in User.objects.filter(pk__in=[ref.id for ref in named if ref]) if user != but]


def _other_supervisors(actor: object) -> list[User]:
    return [user for user in supervisors() if user != actor]


def _named(events: Sequence[breaks.OnBreak]) -> str:
    return f"{events[0].account} {events[0].item}" if len(events) == 1 else f"{len(events):,} breaks"


def _path(events: Sequence[breaks.OnBreak], queue: str) -> str:
    return f"/breaks/{events[0].item.id}/" if len(events) == 1 else f"/breaks/?queue={queue}"
