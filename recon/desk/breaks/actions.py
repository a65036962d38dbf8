"""The actions that people take on breaks. An action on several breaks changes all of them or none."""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from decimal import Decimal
from typing import Any

from dateutil.relativedelta import relativedelta
from django.conf import settings
from django.core.files import File
from django.db import transaction
from django.utils import timezone

from recon.desk.access import Refused, require, required_text
from recon.desk.breaks import proposals
from recon.desk.breaks.selection import Selection
from recon.events import audit
from recon.events.types import Event, Ref
from recon.events.types import breaks as events
from recon.models import Attachment, Break, Case, Decision, Desk, Role, User
from recon.reconcile import decisions, signed_days
from recon.reconcile.cases.stakes import recount
from recon.reconcile.decisions import Resolution
from recon.storage import bulk
from recon.storage.files import storing
from recon.storage.local_files import checksum, plain_name

Kind = Decision.Kind
Status = Break.Status


def assign(user: User, selection: Selection, owner: User | None) -> int:
    require(user, Role.ANALYST)
    if owner and not owner.can_work:
        raise Refused(f"{owner} cannot own a break: that takes an active analyst.")
    with transaction.atomic():
        items = selection.lock(Break.OPEN, "assigned")
        _update(items, [{"owner_id": owner.pk if owner else None}] * len(items))
        return _record(user, items, events.Assigned, owner=Ref.or_none(owner))


@transaction.atomic
def set_status(user: User, selection: Selection, status: str) -> int:
    require(user, Role.ANALYST)
    if status not in Break.WORKING:
        raise Refused("The status must be open, investigating or waiting.")
    items = selection.lock(Break.WORKING, "given a status")
    _update(items, [{"status": str(status)}] * len(items))
    return _record(user, items, events.StatusSet, status=str(status))


@transaction.atomic
def set_due(user: User, selection: Selection, due: date) -> int:
    require(user, Role.ANALYST)
    today = timezone.localdate()
    if not today - relativedelta(years=1) <= due <= today + relativedelta(years=1):
        raise Refused("A due date must be within a year of today.")
    items = selection.lock(Break.OPEN, "given a due date")
    _update(items, [{"due": due, "due_by_hand": due, "due_set_as_of": item.business_date} for item in items])
    return _record(user, items, events.DueDateSet, due=due)


@transaction.atomic
def comment(user: User, selection: Selection, text: str) -> int:
    """Add a comment to each break. A comment overwrites nothing, so the breaks' versions are not checked."""
    require(user, Role.ANALYST)
    items = Selection(selection.breaks).lock(tuple(Status), "commented on")
    return _record(user, items, events.Commented, note=required_text(text, "A comment"))


@transaction.atomic
def resolve(user: User, selection: Selection, reason: str, note: str, written_off: Decimal | None = None) -> int:
    """Accept each break's current difference. A second person must approve, unless second approval is turned off.

    A write-off records its amount, which is what is at stake unless `written_off` gives it.
    """
    require(user, Role.ANALYST)
    if reason not in Break.Reason.values:
        raise Refused("Choose a reason.")
    note = required_text(note, "A note")
    selection.lock_accounts()
    items = selection.lock(Break.WORKING, "resolved", "finding")
    alone = not Desk.needs_approval()
    made = proposals.propose(user, items, str(reason), note, written_off, alone)
    if alone:
        proposals.require_within_limit(user, items, made)
    Decision.objects.bulk_create(made, batch_size=500)
    _show(
        items,
        [decisions.resolutions([proposal])[0] for proposal in made],
        owners=[i.owner_id or user.pk for i in items],
    )
    event_class = events.AcceptedAlone if alone else events.Proposed
    own_values = [{"decision": one.pk, "amount": one.amount, "written_off": one.written_off} for one in made]
    return _record(user, items, event_class, own_values, reason=str(reason), note=note)


@transaction.atomic
def approve(user: User, selection: Selection) -> int:
    require(user, Role.SUPERVISOR)
    items, before = _lock_with_resolutions(selection, Status.PENDING, "approved")
    # The proposal was made while second approval was required, so it needs a second person even if the setting has been
    # turned off since.
    if any(resolution.proposal.user_id == user.pk for resolution in before):
        raise Refused("You proposed this, so someone else must approve it.")
    proposals.require_within_limit(user, items, [resolution.proposal for resolution in before])
    made = _decide(items, before, [resolution.next(Kind.APPROVED, user=user) for resolution in before])
    return _record(user, items, events.Approved, [{"decision": one.pk} for one in made])


@transaction.atomic
def decline(user: User, selection: Selection, note: str) -> int:
    """Send a proposed resolution back. A supervisor may decline any proposal, and an analyst may withdraw their own."""
    require(user, Role.ANALYST)
    items, before = _lock_with_resolutions(selection, Status.PENDING, "sent back")
    if any(resolution.proposal.user_id != user.pk for resolution in before):
        require(user, Role.SUPERVISOR)
    note = required_text(note, "A note")
    made = [resolution.next(Kind.SENT_BACK, user=user, note=note) for resolution in before]
    _decide(items, before, made, otherwise=Status.INVESTIGATING)
    people = User.objects.in_bulk({item.proposer_id for item in items})
    own_values = [
        {"decision": one.pk, "proposer": Ref.or_none(people.get(item.proposer_id))}
        for item, one in zip(items, made, strict=True)
    ]
    return _record(user, items, events.SentBack, own_values, note=note)


@transaction.atomic
def reopen(user: User, selection: Selection, note: str) -> int:
    """Take back the acceptance of each break, from the day of its latest report. Earlier days keep the acceptance.

    The user becomes the owner of any break whose owner can no longer work on breaks.
    """
    require(user, Role.ANALYST)
    items, before = _lock_with_resolutions(selection, Status.RESOLVED, "reopened")
    if any(item.cleared_on for item in items):
        raise Refused("The data no longer shows this difference, so there is nothing to reopen.")
    note, workers = required_text(note, "A note"), set(User.workers().values_list("pk", flat=True))
    made = [
        resolution.next(Kind.REOPENED, item.business_date, user=user, note=note)
        for item, resolution in zip(items, before, strict=True)
    ]
    _decide(items, before, made, owners=[item.owner_id if item.owner_id in workers else user.pk for item in items])
    day_events = _flag_days_signed_as_accepted(items, before)
    count = _record(user, items, events.Reopened, [{"decision": one.pk} for one in made], note=note)
    audit.record_all(audit.SYSTEM, day_events)
    return count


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
                _record(user, [item], events.Attached, attachment=Ref.of(attachment), checksum=attachment.checksum)
    return attachments


def _lock_with_resolutions(selection: Selection, status: Status, verb: str) -> tuple[list[Break], list[Resolution]]:
    """Lock the selected breaks, which must have this status, and return them with the latest proposal of each."""
    selection.lock_accounts()
    items = selection.lock((status,), verb)
    decided = decisions.by_break(selection.chosen)
    return items, [decisions.resolutions(decided[item.pk])[-1] for item in items]


def _decide(items: list[Break], before: list[Resolution], made: list[Decision], **options: Any) -> list[Decision]:
    Decision.objects.bulk_create(made, batch_size=500)
    _show(items, [resolution.after(decision) for resolution, decision in zip(before, made, strict=True)], **options)
    return made


def _show(
    items: list[Break], now: list[Resolution], otherwise: Status = Status.OPEN, owners: Sequence[int | None] = ()
) -> None:
    """Copy each break's resolution into its columns. `otherwise` is the status of a break whose proposal has ended."""
    rows = [
        resolution.columns() | {"status": str(resolution.status or otherwise), "has_decisions": True, "owner_id": owner}
        for resolution, owner in zip(now, owners or [item.owner_id for item in items], strict=True)
    ]
    _update(items, rows)
    if (items[0].status in Break.OPEN) != (rows[0]["status"] in Break.OPEN):
        recount(Case.objects.filter(pk__in={item.case_id for item in items}))


def _update(items: list[Break], values: list[dict[str, Any]]) -> None:
    """Give each break its own values, and a new version."""
    rows = [own | {"id": item.pk, "version": item.version + 1} for item, own in zip(items, values, strict=True)]
    bulk.update(Break, bulk.frame(Break, rows, list(rows[0])))


def _record(
    user: User,
    items: list[Break],
    event_class: type[events.OnBreak],
    own_values: Sequence[dict[str, Any]] = (),
    **values: Any,
) -> int:
    """Record an event for each break, with the `values` that all share and the break's own, and return the count."""
    audit.record_all(
        user,
        (
            event_class(account=Ref.of(item.account), item=Ref.of(item), **values, **own)
            for item, own in zip(items, own_values or [{}] * len(items), strict=True)
        ),
    )
    return len(items)


def _flag_days_signed_as_accepted(items: list[Break], accepted: list[Resolution]) -> list[Event]:
    """Flag each day that was signed with one of these acceptances, on the very reports that it is now reopened on."""
    found = []
    for account in {item.account for item in items}:
        pairs = [(i, p.approval) for i, p in zip(items, accepted, strict=True) if i.account == account and p.approval]
        since = min(item.business_date for item, _ in pairs)
        relied_on_it = [
            signed
            for signed in account.sign_offs.filter(changed_at=None, business_date__gte=since).defer("snapshot")
            if any(i.business_date <= signed.business_date and a.pk <= signed.last_decision for i, a in pairs)
        ]
        found += signed_days.flag(account, relied_on_it)
    return found
