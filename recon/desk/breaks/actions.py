"""What people do to breaks. Each action takes one break or many, and changes all or none."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl
from dateutil.relativedelta import relativedelta
from django.conf import settings
from django.core.files import File
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from parsers.values import scaled
from recon.desk.access import Conflict, Refused, require, required_text
from recon.events import audit, notices
from recon.models import Attachment, AuditEntry, Break, Case, Desk, Role, SignOff, User
from recon.reconcile import signed_days
from recon.reconcile.acceptance import NOT_ACCEPTED
from recon.reconcile.cases.stakes import recount
from recon.storage import bulk
from recon.storage.files import storing
from recon.storage.local_files import checksum, plain_name

Status = Break.Status
_UNRESOLVED = NOT_ACCEPTED | {"lapsed": None}


@dataclass(frozen=True)
class Selection:
    """Breaks, with what their actor last saw of them.

    `versions` is each break's version by id. For all that a filter matches, `stamp` is
    how many there were and the sum of their versions, which any change disturbs.
    """

    breaks: QuerySet[Break]
    versions: Mapping[int, int] | None = None
    stamp: tuple[int, int] | None = None

    @classmethod
    def of(cls, versions: Mapping[int, int]) -> "Selection":
        return cls(Break.objects.filter(pk__in=versions), versions)


def assign(user: User, selection: Selection, owner: User | None) -> int:
    require(user, Role.ANALYST)
    if owner and not owner.can_work:
        raise Refused(f"{owner} cannot own a break: that takes an active analyst.")
    with transaction.atomic():
        items = _claim(selection, Break.OPEN, "assigned")
        if owner and owner != user:
            notices.notify(
                [owner], f"{_named(items)} assigned to you", f"{user} assigned this to you.", _path(items, "mine")
            )
        return _change(user, items, "assigned", f"To {owner or 'nobody'}.", owner_id=owner.pk if owner else None)


@transaction.atomic
def set_status(user: User, selection: Selection, status: str) -> int:
    require(user, Role.ANALYST)
    if status not in Break.WORKING:
        raise Refused("The status must be open, investigating or waiting.")
    return _change(
        user,
        _claim(selection, Break.WORKING, "given a status"),
        "status set",
        f"{Status(status).label}.",
        status=str(status),
    )


@transaction.atomic
def set_due(user: User, selection: Selection, due: date) -> int:
    require(user, Role.ANALYST)
    today = timezone.localdate()
    if not today - relativedelta(years=1) <= due <= today + relativedelta(years=1):
        raise Refused("A due date must be within a year of today.")
    return _change(
        user,
        _claim(selection, Break.OPEN, "given a due date"),
        "due date set",
        f"{due}.",
        due=due,
        due_by_hand=due,
        due_set_as_of=lambda item: item.business_date,
    )


@transaction.atomic
def comment(user: User, selection: Selection, text: str) -> int:
    """A comment overwrites nothing, so it never conflicts."""
    require(user, Role.ANALYST)
    items = _claim(Selection(selection.breaks), tuple(Status), "commented on")
    _audit(user, items, "commented", required_text(text, "A comment"))
    return len(items)


@transaction.atomic
def resolve(user: User, selection: Selection, reason: str, note: str) -> int:
    """Accepts the difference as it now stands, subject to a second person's approval."""
    require(user, Role.ANALYST)
    if reason not in Break.Reason.values:
        raise Refused("Choose a reason.")
    note = required_text(note, "A note")
    items = _claim(selection, Break.WORKING, "resolved", "finding")
    said = f"{Break.Reason(reason).label}: {note}"
    values = {
        "reason": str(reason),
        "note": note,
        "proposer_id": user.pk,
        "accepted": lambda item: item.signature,
        "accepted_amount": lambda item: None if item.amount is None else scaled(item.amount, 2),
        "accepted_as_of": lambda item: item.business_date,
        "lapsed": None,
        "owner_id": lambda item: item.owner_id or user.pk,
    }
    if not Desk.needs_approval():
        return _change(user, items, "resolved", f"{said} (second approval is turned off)", **_resolved(), **values)
    approvers = [other for other in notices.supervisors() if other != user]
    notices.notify(approvers, f"Approval wanted: {_named(items)}", f"{user} proposes: {said}", _path(items, "approval"))
    return _change(user, items, "proposed", said, status=Status.PENDING.value, **values)


@transaction.atomic
def approve(user: User, selection: Selection) -> int:
    require(user, Role.SUPERVISOR)
    items = _claim(selection, (Status.PENDING,), "approved")
    # It was proposed while a second person was needed, and turning that off since changes nothing.
    if any(item.proposer_id == user.pk for item in items):
        raise Refused("You proposed this, so someone else must approve it.")
    return _change(user, items, "approved", "", **_resolved(), approver_id=user.pk)


@transaction.atomic
def decline(user: User, selection: Selection, note: str) -> int:
    """A supervisor sends a proposal back, or its proposer withdraws it."""
    require(user, Role.ANALYST)
    items = _claim(selection, (Status.PENDING,), "sent back")
    if any(item.proposer_id != user.pk for item in items):
        require(user, Role.SUPERVISOR)
    note = required_text(note, "A note")
    proposers = User.objects.filter(pk__in={item.proposer_id for item in items}).exclude(pk=user.pk)
    notices.notify(proposers, f"Sent back: {_named(items)}", f"{user} says: {note}", _path(items, "mine"))
    return _change(user, items, "sent back", note, status=Status.INVESTIGATING.value, **_UNRESOLVED)


@transaction.atomic
def reopen(user: User, selection: Selection, note: str) -> int:
    require(user, Role.ANALYST)
    items = _claim(selection, (Status.RESOLVED,), "reopened")
    if any(item.cleared_on for item in items):
        raise Refused("The data no longer shows this difference, so there is nothing to reopen.")
    note, changed = required_text(note, "A note"), _flag_days_signed_as_resolved(items)
    working = set(User.workers().values_list("pk", flat=True))
    values = {
        "status": Status.OPEN.value,
        "owner_id": lambda item: item.owner_id if item.owner_id in working else user.pk,
    }
    count = _change(user, items, "reopened", note, **values, **_UNRESOLVED)
    audit.record_all(audit.SYSTEM, changed)
    return count


def _flag_days_signed_as_resolved(items: list[Break]) -> list[audit.Event]:
    events = []
    for account in {item.account for item in items}:
        own = [item for item in items if item.account == account]
        signed = account.sign_offs.filter(changed_at=None, business_date__gte=min(item.first_seen for item in own))
        listed = [one for one in signed.defer("snapshot") if any(_resolved_when_signed(item, one) for item in own)]
        events += signed_days.flag(account, listed)
    return events


def _resolved_when_signed(item: Break, signed: SignOff) -> bool:
    signed_on = timezone.localdate(signed.signed_at)
    return item.first_seen <= signed.business_date and (item.resolved_on or date.min) <= signed_on


def attach(user: User, item: Break, file: File[bytes]) -> Attachment:
    return attach_all(user, item, [file])[0]


def attach_all(user: User, item: Break, files: Sequence[File[bytes]]) -> list[Attachment]:
    """All or none, so that sending them again after a refusal doubles nothing."""
    require(user, Role.ANALYST)
    if any(file.size > settings.MAX_ATTACHMENT_BYTES for file in files):
        raise Refused(f"An attachment may be at most {settings.MAX_ATTACHMENT_BYTES:,} bytes.")
    attachments = [
        Attachment(item=item, user=user, name=plain_name(file.name or ""), size=file.size, checksum=checksum(file))
        for file in files
    ]
    with ExitStack() as kept:
        for attachment, file in zip(attachments, files, strict=True):
            kept.enter_context(storing(attachment.file, file))
        with transaction.atomic():
            for attachment in attachments:
                attachment.save()
                _audit(user, [item], "attached", f"{attachment.name}, SHA-256 {attachment.checksum}.")
    return attachments


def _claim(selection: Selection, statuses: tuple[str, ...], verb: str, *related: str) -> list[Break]:
    chosen = Break.objects.filter(pk__in=selection.breaks.order_by().values("pk"))
    items = list(chosen.select_related("account", *related).select_for_update(of=["self"]).order_by("pk"))
    if selection.stamp and selection.stamp != (len(items), sum(item.version for item in items)):
        raise Conflict("These breaks have changed since you listed them. Nothing was saved; look again and retry.")
    if not items:
        raise Refused("No break was chosen.")
    for item in items:
        if selection.versions is not None and selection.versions.get(item.pk) != item.version:
            last = (
                AuditEntry.objects.filter(target=audit.break_target(item.pk))
                .exclude(action__in=["commented", "attached"])
                .last()
            )
            latest = f" (latest: {last.action} by {last.actor})" if last else ""
            raise Conflict(f"{item} has changed since you opened it{latest}. Nothing was saved; look again and retry.")
        if item.status not in statuses:
            raise Refused(f"{item} is {item.get_status_display().lower()}, so it cannot be {verb}. Nothing was saved.")
    return items


def _change(user: User, items: list[Break], action: str, detail: str, **values: Any | Callable[[Break], Any]) -> int:
    columns = {name: [value(item) if callable(value) else value for item in items] for name, value in values.items()}
    bulk.update(
        Break, pl.DataFrame({"id": [i.pk for i in items], "version": [i.version + 1 for i in items], **columns})
    )
    if any(
        (item.status in Break.OPEN) != (status in Break.OPEN)
        for item, status in zip(items, columns.get("status", ()), strict=False)
    ):
        recount(Case.objects.filter(pk__in={item.case_id for item in items}))
    _audit(user, items, action, detail)
    return len(items)


def _resolved() -> dict[str, Any]:
    return {"status": Status.RESOLVED.value, "resolved_on": timezone.localdate()}


def _audit(user: User, items: list[Break], action: str, detail: str) -> None:
    audit.record_all(user, (audit.Event(action, audit.break_target(i.pk), detail, i.account.code) for i in items))


def _named(items: list[Break]) -> str:
    return f"{items[0].account} {items[0]}" if len(items) == 1 else f"{len(items):,} breaks"


def _path(items: list[Break], queue: str) -> str:
    return f"/breaks/{items[0].pk}/" if len(items) == 1 else f"/breaks/?queue={queue}"
