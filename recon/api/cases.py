"""The API's routes for listing cases and acting on their breaks."""

import datetime as dt
from decimal import Decimal
from typing import Any

import polars as pl
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.breaks import Comment
from recon.api.common import Page, Paging, Request, Words, page
from recon.desk.access import Conflict, Refused
from recon.desk.breaks import actions
from recon.desk.breaks.filters import QUEUES
from recon.desk.breaks.open_now import open_now
from recon.desk.breaks.selection import Listed, Selection
from recon.desk.cases import listing, progress
from recon.models import Break, Case, Cause, User
from recon.models.cases import Whose
from recon.storage import bulk

router = Router()
_PROGRESS = (
    "status",
    "owner",
    "owners",
    "severity",
    "first_seen",
    "age",
    "due",
    "closed_on",
    "counterparties",
    "cusips",
)


class CaseOut(Schema):
    id: int
    account: str
    cause: Cause
    whose: Whose
    summary: str
    at_stake: str | None = Field(description="Par and cash together. Prefer the two figures in doubt.")
    par_in_doubt: str | None
    cash_in_doubt: str | None
    breaks: list[int] = Field(description="Its open breaks.")
    closed_breaks: list[int] = Field(description="Its breaks that have cleared or been accepted.")
    version: str
    status: Break.Status | None = Field(description="That of its least advanced break.")
    owner: str | None = Field(description="The person who owns all of its open breaks. Otherwise null: see `owners`.")
    owners: list[str | None] = Field(description="The owners of its open breaks, with null if one has no owner.")
    severity: str | None = Field(description="That of its most severe open break. Null once it is closed.")
    first_seen: dt.date | None
    age: int | None = Field(description="In business days.")
    due: dt.date | None = Field(description="The earliest due date of its open breaks.")
    closed_on: dt.date | None
    counterparties: list[str]
    cusips: list[str]


class CaseEventOut(Schema):
    at: dt.datetime
    actor: str
    action: str
    detail: str
    type: str = Field(description="Such as break.proposed. Each break's own history has the event's values.")
    breaks: list[int] = Field(description="The breaks that it touched.")


class CaseFilters(Schema):
    queue: str = Field("open", description=", ".join(QUEUES))
    account: str | None = None
    cause: str | None = None
    whose: str | None = None
    counterparty: str | None = None
    cusip: str | None = None
    owner: str | None = None
    severity: str | None = Field(None, description="Selects the cases that have a break of this severity.")
    status: str | None = Field(None, description="Selects the cases that have a break of this status.")
    words: str | None = Field(None, description="In a subject, the summary, a comment or a note.")


class CaseSeen(Schema):
    version: str = Field(description="The version you last read. If any break has changed since, the answer is 409.")


class CaseAssignment(CaseSeen):
    owner: Words | None = Field(description="A username, or null for nobody.")


class CaseStatus(CaseSeen):
    status: str = Field(description="open, investigating or waiting")


class CaseDueDate(CaseSeen):
    due: dt.date


class CaseNoted(CaseSeen):
    note: str


class CaseResolution(CaseNoted):
    reason: Break.Reason
    written_off: str | None = Field(
        None, pattern=r"^[0-9]{1,12}(\.[0-9]{1,2})?$", description="In dollars, if the case has one break to resolve."
    )


def _breaks_of(case_ids: list[int]) -> pl.DataFrame:
    return bulk.read(Break.objects.filter(case__in=case_ids), "id", "case", "version", "status").sort("id")


def _version(breaks: pl.DataFrame) -> str:
    """A case's version, which changes when any of its breaks changes, joins it or leaves it."""
    return str(Listed.of(breaks))


def _as_json(cases: list[Case]) -> list[dict[str, Any]]:
    work, every_break = progress.progress_of(cases, open_now()), _breaks_of([case.pk for case in cases])
    by_case = every_break.partition_by("case", as_dict=True)

    def one(case: Case) -> dict[str, Any]:
        breaks = by_case.get((case.pk,), every_break.clear())
        closed = breaks.filter(~pl.col("status").is_in(Break.OPEN))["id"].to_list()
        facts = {name: getattr(work[case.pk], name) for name in _PROGRESS}
        own = {"whose": case.whose, "version": _version(breaks), "closed_breaks": closed}
        return listing.as_json(case) | facts | own

    return list(map(one, cases))


def _read(pk: int) -> dict[str, Any]:
    return _as_json([get_object_or_404(listing.with_breaks(Case.objects.all()), pk=pk)])[0]


def _selection(pk: int, version: str, statuses: tuple[str, ...] = Break.OPEN) -> Selection:
    """Selects the case's breaks in `statuses`. Raises `Conflict` if the case has changed since `version` was read."""
    case, breaks = get_object_or_404(Case, pk=pk), _breaks_of([pk])
    if version != _version(breaks):
        raise Conflict("This case has changed since you read it. Nothing was saved; read it again and retry.")
    # A break that has cleared can no longer be acted on, even if its status is still resolved.
    chosen = case.breaks.filter(status__in=statuses, cleared_on=None)
    return Selection(chosen, dict(breaks.select("id", "version").iter_rows()))


@router.get("", response=Page[CaseOut])
def cases(request: Request, filters: Query[CaseFilters], paging: Query[Paging]) -> dict[str, Any]:
    filtered = listing.CaseFilter(filters.model_dump(exclude_none=True), request.auth)
    if not filtered.is_valid():
        raise Refused("; ".join(f"{name}: {' '.join(errors)}" for name, errors in filtered.errors.items()))
    found = page(listing.with_breaks(filtered.cases.order_by("id")), paging)
    return found | {"items": _as_json(found["items"])}


@router.get("/{pk}", response=CaseOut)
def one_case(request: Request, pk: int) -> dict[str, Any]:
    return _read(pk)


@router.get("/{pk}/history", response=list[CaseEventOut])
def case_history(request: Request, pk: int) -> list[dict[str, Any]]:
    """What has happened to the case's breaks, oldest first. An action on several of them at once is one event."""
    events = progress.history(get_object_or_404(Case, pk=pk).breaks.values("pk"))
    names = ("at", "actor", "action", "detail", "type")
    return [{name: getattr(one.entry, name) for name in names} | {"breaks": one.breaks} for one in reversed(events)]


@router.post("/{pk}/assign", response=CaseOut)
def assign(request: Request, pk: int, body: CaseAssignment) -> dict[str, Any]:
    owner = User.objects.filter(username=body.owner).first()
    if body.owner and owner is None:
        raise Refused(f"There is no user {body.owner}.")
    actions.assign(request.auth, _selection(pk, body.version), owner)
    return _read(pk)


@router.post("/{pk}/status", response=CaseOut)
def set_case_status(request: Request, pk: int, body: CaseStatus) -> dict[str, Any]:
    actions.set_status(request.auth, _selection(pk, body.version, Break.WORKING), body.status)
    return _read(pk)


@router.post("/{pk}/due", response=CaseOut)
def set_case_due(request: Request, pk: int, body: CaseDueDate) -> dict[str, Any]:
    actions.set_due(request.auth, _selection(pk, body.version), body.due)
    return _read(pk)


@router.post("/{pk}/comment", response=CaseOut)
def comment(request: Request, pk: int, body: Comment) -> dict[str, Any]:
    """Comments on the case's open breaks, or on all of its breaks if the case is closed."""
    case = get_object_or_404(Case, pk=pk)
    breaks = case.breaks.filter(status__in=Break.OPEN) if case.open_breaks else case.breaks.all()
    actions.comment(request.auth, Selection(breaks), body.text)
    return _read(pk)


@router.post("/{pk}/resolve", response=CaseOut)
def resolve(request: Request, pk: int, body: CaseResolution) -> dict[str, Any]:
    """Proposes a resolution.

    The case's breaks then wait for approval, unless the desk has turned second approval off.
    """
    written_off = None if body.written_off is None else Decimal(body.written_off)
    actions.resolve(request.auth, _selection(pk, body.version, Break.WORKING), body.reason, body.note, written_off)
    return _read(pk)


@router.post("/{pk}/approve", response=CaseOut)
def approve(request: Request, pk: int, body: CaseSeen) -> dict[str, Any]:
    actions.approve(request.auth, _selection(pk, body.version, (Break.Status.PENDING,)))
    return _read(pk)


@router.post("/{pk}/decline", response=CaseOut)
def decline(request: Request, pk: int, body: CaseNoted) -> dict[str, Any]:
    actions.decline(request.auth, _selection(pk, body.version, (Break.Status.PENDING,)), body.note)
    return _read(pk)


@router.post("/{pk}/reopen", response=CaseOut)
def reopen_case(request: Request, pk: int, body: CaseNoted) -> dict[str, Any]:
    """Takes back the acceptance of each of the case's breaks that the reports still show."""
    actions.reopen(request.auth, _selection(pk, body.version, (Break.Status.RESOLVED,)), body.note)
    return _read(pk)
