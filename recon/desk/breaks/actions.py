"""The actions that people take on breaks. An action on several breaks changes all of them or none."""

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
_NO_RESOLUTION = NOT_ACCEPTED | {"lapsed": None}


@dataclass(frozen=True)
class Selection:
    """The breaks to act on, with the versions that the user saw, so that a change by someone else is detected.

    `versions` maps each break's id to its version. When the user selects everything that a filter matches, `stamp` is
    used instead: the number of breaks and the sum of their versions, which any change alters.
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
        items = _lock_and_check(selection, Break.OPEN, "assigned")
        if owner and owner != user:
            notices.notify(
                [owner],
                f"{_description(items)} assigned to you",
                f"{user} assigned this to you.",
                _link_path(items, "mine"),
            )
        return _update_and_audit(
            user, items, "assigned", f"To {owner or 'nobody'}.", owner_id=owner.pk if owner else None
        )


@transaction.atomic
def set_status(user: User, selection: Selection, status: str) -> int:
    require(user, Role.ANALYST)
    if status not in Break.WORKING:
        raise Refused("The status must be open, investigating or waiting.")
    return _update_and_audit(
        user,
        _lock_and_check(selection, Break.WORKING, "given a status"),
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
    return _update_and_audit(
        user,
        _lock_and_check(selection, Break.OPEN, "given a due date"),
        "due date set",
        f"{due}.",
        due=due,
        due_by_hand=due,
        due_set_as_of=lambda item: item.business_date,
    )


@transaction.atomic
def comment(user: User, selection: Selection, text: str) -> int:
    """Add a comment to each break. A comment overwrites nothing, so the breaks' versions are not checked."""
    require(user, Role.ANALYST)
    items = _lock_and_check(Selection(selection.breaks), tuple(Status), "commented on")
    _audit(user, items, "commented", required_text(text, "A comment"))
    return len(items)


@transaction.atomic
def resolve(user: User, selection: Selection, reason: str, note: str) -> int:
    """Accept each break's current difference. A second person must approve, unless second approval is turned off."""
    require(user, Role.ANALYST)
    if reason not in Break.Reason.values:
        raise Refused("Choose a reason.")
    note = required_text(note, "A note")
    items = _lock_and_check(selection, Break.WORKING, "resolved", "finding")
    explanation = f"{Break.Reason(reason).label}: {note}"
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
        return _update_and_audit(
            user, items, "resolved", f"{explanation} (second approval is turned off)", **_resolved_values(), **values
        )
    approvers = [other for other in notices.supervisors() if other != user]
    notices.notify(
        approvers,
        f"Approval wanted: {_description(items)}",
        f"{user} proposes: {explanation}",
        _link_path(items, "approval"),
    )
    return _update_and_audit(user, items, "proposed", explanation, status=Status.PENDING.value, **values)


@transaction.atomic
def approve(user: User, selection: Selection) -> int:
    require(user, Role.SUPERVISOR)
    items = _lock_and_check(selection, (Status.PENDING,), "approved")
    # The proposal was made while second approval was required, so it needs a second person even if the setting has been
    # turned off since.
    if any(item.proposer_id == user.pk for item in items):
        raise Refused("You proposed this, so someone else must approve it.")
    return _update_and_audit(user, items, "approved", "", **_resolved_values(), approver_id=user.pk)


@transaction.atomic
def decline(user: User, selection: Selection, note: str) -> int:
    """Send a proposed resolution back. A supervisor may decline any proposal, and an analyst may withdraw their own."""
    require(user, Role.ANALYST)
    items = _lock_and_check(selection, (Status.PENDING,), "sent back")
    if any(item.proposer_id != user.pk for item in items):
        require(user, Role.SUPERVISOR)
    note = required_text(note, "A note")
    proposers = User.objects.filter(pk__in={item.proposer_id for item in items}).exclude(pk=user.pk)
    notices.notify(proposers, f"Sent back: {_description(items)}", f"{user} says: {note}", _link_path(items, "mine"))
    return _update_and_audit(user, items, "sent back", note, status=Status.INVESTIGATING.value, **_NO_RESOLUTION)


@transaction.atomic
def reopen(user: User, selection: Selection, note: str) -> int:
    """Reopen resolved breaks. The user becomes the owner of any break whose owner can no longer work on breaks."""
    require(user, Role.ANALYST)
    items = _lock_and_check(selection, (Status.RESOLVED,), "reopened")
    if any(item.cleared_on for item in items):
        raise Refused("The data no longer shows this difference, so there is nothing to reopen.")
    note, day_events = required_text(note, "A note"), _flag_days_signed_as_resolved(items)
    worker_ids = set(User.workers().values_list("pk", flat=True))
    values = {
        "status": Status.OPEN.value,
        "owner_id": lambda item: item.owner_id if item.owner_id in worker_ids else user.pk,
    }
    count = _update_and_audit(user, items, "reopened", note, **values, **_NO_RESOLUTION)
    audit.record_all(audit.SYSTEM, day_events)
    return count


def _flag_days_signed_as_resolved(items: list[Break]) -> list[audit.Event]:
    """Mark as changed each day that was signed while one of these breaks was resolved. Return the audit events."""
    events = []
    for account in {item.account for item in items}:
        account_breaks = [item for item in items if item.account == account]
        signed = account.sign_offs.filter(
            changed_at=None, business_date__gte=min(item.first_seen for item in account_breaks)
        )
        affected = [
            sign_off
            for sign_off in signed.defer("snapshot")
            if any(_resolved_when_signed(item, sign_off) for item in account_breaks)
        ]
        events += signed_days.flag(account, affected)
    return events


def _resolved_when_signed(item: Break, signed: SignOff) -> bool:
    signed_on = timezone.localdate(signed.signed_at)
    return item.first_seen <= signed.business_date and (item.resolved_on or date.min) <= signed_on


def attach(user: User, item: Break, file: File[bytes]) -> Attachment:
    return attach_all(user, item, [file])[0]


def attach_all(user: User, item: Break, files: Sequence[File[bytes]]) -> list[Attachment]:
    """Attach all the files or none, so that sending them again after a refusal makes no duplicates."""
    require(user, Role.ANALYST)
    if any(file.size > settings.MAX_ATTACHMENT_BYTES for file in files):
        raise Refused(f"An attachment may be at most {settings.MAX_ATTACHMENT_BYTES:,} bytes.")
    attachments = [
        Attachment(item=item, user=user, name=plain_name(file.name or ""), size=file.size, checksum=checksum(file))
        for file in files
    ]
    with ExitStack() as until_committed:
        for attachment, file in zip(attachments, files, strict=True):
            until_committed.enter_context(storing(attachment.file, file))
        with transaction.atomic():
            for attachment in attachments:
                attachment.save()
                _audit(user, [item], "attached", f"{attachment.name}, SHA-256 {attachment.checksum}.")
    return attachments


def _lock_and_check(selection: Selection, statuses: tuple[str, ...], verb: str, *related: str) -> list[Break]:
    """Lock and return the selected breaks. Refuse if any has changed since the user saw it, or has the wrong status."""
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


def _update_and_audit(
    user: User, items: list[Break], action: str, detail: str, **values: Any | Callable[[Break], Any]
) -> int:
    """Set these fields on each break and audit the change. A value may be a function that takes the break."""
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


def _resolved_values() -> dict[str, Any]:
    return {"status": Status.RESOLVED.value, "resolved_on": timezone.localdate()}


def _audit(user: User, items: list[Break], action: str, detail: str) -> None:
    audit.record_all(user, (audit.Event(action, audit.break_target(i.pk), detail, i.account.code) for i in items))


def _description(items: list[Break]) -> str:
    return f"{items[0].account} {items[0]}" if len(items) == 1 else f"{len(items):,} breaks"


def _link_path(items: list[Break], queue: str) -> str:
    return f"/breaks/{items[0].pk}/" if len(items) == 1 else f"/breaks/?queue={queue}"
