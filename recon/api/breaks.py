"""The API's routes for listing breaks and acting on them."""

import datetime as dt
import json
from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Words, page
from recon.desk.access import Refused
from recon.desk.breaks import actions, listing
from recon.desk.breaks.filters import QUEUES, BreakFilter
from recon.desk.breaks.selection import Selection
from recon.models import AuditEntry, Break, Decision, User

router = Router()


class FieldOut(Schema):
    name: str
    expected: str | None
    actual: str | None
    difference: str | None


class BreakOut(Schema):
    id: int
    rule: str
    account: str
    subject: str
    business_date: dt.date
    status: Break.Status
    severity: str
    fields: list[FieldOut]
    amount: Text | None
    par_in_doubt: Text | None
    cash_in_doubt: Text | None
    case_id: int | None
    counterparty: str | None
    cusip: str | None
    first_seen: dt.date
    due: dt.date
    owner: Text | None
    reason: str
    note: str
    version: int
    report_id: int
    not_checked_since: dt.date | None = Field(description="Set while the latest check did not compare what differs.")
    closed_because: Break.Because | None = Field(description="Set once the data has closed it.")
    why: str | None = Field(description="Why it is not being checked, or why it closed.")


class EventOut(Schema):
    at: dt.datetime
    actor: str
    action: str
    detail: str
    type: str = Field(description="Such as break.proposed. Empty if another program wrote the entry.")
    values: dict[str, Any] | None = Field(description="Its ids and values. Null for an earlier release's.")

    @staticmethod
    def resolve_values(entry: AuditEntry) -> Any:
        return entry.values and json.loads(entry.values)


class DecisionOut(Schema):
    id: int
    kind: Decision.Kind
    at: dt.datetime
    user: Text | None = Field(description="Null for a lapse or a restoration, which the reports cause.")
    day: dt.date = Field(description="The first business day that it applies to.")
    proposal_id: int | None = Field(description="The proposal that it is about. Null on a proposal.")
    reason: str
    note: str
    differences: str
    amount: Text | None
    written_off: Text | None
    report_id: int | None


class Filters(Schema):
    queue: str = Field("open", description=", ".join(QUEUES))
    q: str | None = Field(None, description="Part of the subject.")
    account: str | None = None
    rule: str | None = None
    severity: str | None = None
    status: str | None = None
    owner: str | None = None
    date: dt.date | None = None
    report: int | None = None
    case: int | None = None
    cause: str | None = None
    counterparty: str | None = None
    cusip: str | None = None
    words: str | None = Field(None, description="In the subject, its case's summary, a comment or a note.")


class Seen(Schema):
    version: int = Field(description="The version you last read. If the break has changed since, the answer is 409.")


class Assignment(Seen):
    owner: Words | None = Field(description="A username, or null for nobody.")


class NewStatus(Seen):
    status: str = Field(description="open, investigating or waiting")


class DueDate(Seen):
    due: dt.date


class Noted(Seen):
    note: str


class Resolution(Noted):
    reason: Break.Reason
    written_off: str | None = Field(
        None, pattern=r"^[0-9]{1,12}(\.[0-9]{1,2})?$", description="In dollars. By default, what is at stake."
    )


class Comment(Schema):
    text: str


def _as_json(item: Break) -> dict[str, Any]:
    extra_fields = (
        *("amount", "par_in_doubt", "cash_in_doubt", "case_id", "counterparty", "cusip"),
        "first_seen",
        "due",
        "owner",
        "reason",
        "note",
        "version",
        "report_id",
        "closed_because",
        "why",
    )
    fields = listing.as_json(item) | {name: getattr(item, name) for name in extra_fields}
    return fields | {"not_checked_since": item.unchecked_since}


def _read(pk: int) -> dict[str, Any]:
    return _as_json(get_object_or_404(listing.breaks_for_listing(), pk=pk))


def _selection(pk: int, version: int = 0) -> Selection:
    return Selection.of({get_object_or_404(Break, pk=pk).pk: version})


@router.get("", response=Page[BreakOut])
def breaks(request: Request, filters: Query[Filters], paging: Query[Paging]) -> dict[str, Any]:
    filtered = BreakFilter(filters.model_dump(exclude_none=True), request.auth)
    if not filtered.is_valid():
        raise Refused("; ".join(f"{name}: {' '.join(errors)}" for name, errors in filtered.errors.items()))
    return page(filtered.breaks.order_by("id"), paging, _as_json)


@router.get("/{pk}", response=BreakOut)
def one_break(request: Request, pk: int) -> dict[str, Any]:
    return _read(pk)


@router.get("/{pk}/history", response=list[EventOut])
def history(request: Request, pk: int) -> list[AuditEntry]:
    return list(AuditEntry.objects.filter(break_id=get_object_or_404(Break, pk=pk).pk).order_by("id"))


@router.get("/{pk}/decisions", response=list[DecisionOut])
def decisions(request: Request, pk: int) -> list[Decision]:
    """Every proposal, approval, sending back, reopening and lapse of the break, oldest first. None is ever changed."""
    return list(get_object_or_404(Break, pk=pk).decisions.select_related("user").order_by("id"))


@router.post("/{pk}/assign", response=BreakOut)
def assign(request: Request, pk: int, body: Assignment) -> dict[str, Any]:
    owner = User.objects.filter(username=body.owner).first()
    if body.owner and owner is None:
        raise Refused(f"There is no user {body.owner}.")
    actions.assign(request.auth, _selection(pk, body.version), owner)
    return _read(pk)


@router.post("/{pk}/status", response=BreakOut)
def set_status(request: Request, pk: int, body: NewStatus) -> dict[str, Any]:
    actions.set_status(request.auth, _selection(pk, body.version), body.status)
    return _read(pk)


@router.post("/{pk}/due", response=BreakOut)
def set_due(request: Request, pk: int, body: DueDate) -> dict[str, Any]:
    actions.set_due(request.auth, _selection(pk, body.version), body.due)
    return _read(pk)


@router.post("/{pk}/comment", response=BreakOut)
def comment(request: Request, pk: int, body: Comment) -> dict[str, Any]:
    actions.comment(request.auth, _selection(pk), body.text)
    return _read(pk)


@router.post("/{pk}/resolve", response=BreakOut)
def resolve(request: Request, pk: int, body: Resolution) -> dict[str, Any]:
    """Proposes a resolution. The break then waits for approval, unless the desk has turned second approval off."""
    written_off = None if body.written_off is None else Decimal(body.written_off)
    actions.resolve(request.auth, _selection(pk, body.version), body.reason, body.note, written_off)
    return _read(pk)


@router.post("/{pk}/approve", response=BreakOut)
def approve(request: Request, pk: int, body: Seen) -> dict[str, Any]:
    actions.approve(request.auth, _selection(pk, body.version))
    return _read(pk)


@router.post("/{pk}/decline", response=BreakOut)
def decline(request: Request, pk: int, body: Noted) -> dict[str, Any]:
    actions.decline(request.auth, _selection(pk, body.version), body.note)
    return _read(pk)


@router.post("/{pk}/reopen", response=BreakOut)
def reopen(request: Request, pk: int, body: Noted) -> dict[str, Any]:
    actions.reopen(request.auth, _selection(pk, body.version), body.note)
    return _read(pk)
