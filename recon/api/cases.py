"""The API's routes for listing cases and acting on their breaks."""

from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.breaks import Comment
from recon.api.common import Page, Paging, Request, Words, page
from recon.desk.access import Conflict, Refused
from recon.desk.breaks import actions
from recon.desk.breaks.selection import Listed, Selection
from recon.desk.cases import listing
from recon.models import Break, Case, Cause, User
from recon.models.cases import Whose

router = Router()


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
    version: str


class CaseFilters(Schema):
    queue: str = Field("open", description=", ".join(listing.CASE_QUEUES))
    account: str | None = None
    cause: str | None = None
    whose: str | None = None
    counterparty: str | None = None
    cusip: str | None = None
    words: str | None = Field(None, description="In a subject, the summary, a comment or a note.")


class CaseSeen(Schema):
    version: str = Field(description="The version you last read. If any break has changed since, the answer is 409.")


class CaseAssignment(CaseSeen):
    owner: Words | None = Field(description="A username, or null for nobody.")


class CaseNoted(CaseSeen):
    note: str


class CaseResolution(CaseNoted):
    reason: Break.Reason


def _version(breaks: list[Break]) -> str:
    """A case's version, which changes when any of its open breaks changes, joins it or leaves it."""
    return str(Listed.of_breaks(breaks))


def _as_json(case: Case) -> dict[str, Any]:
    return listing.as_json(case) | {"whose": case.whose, "version": _version(list(case.breaks.all()))}


def _read(pk: int) -> dict[str, Any]:
    return _as_json(get_object_or_404(listing.with_breaks(Case.objects.all()), pk=pk))


def _selection(pk: int, version: str, statuses: tuple[str, ...] = Break.OPEN) -> Selection:
    """Selects the case's breaks in `statuses`. Raises `Conflict` if the case has changed since `version` was read."""
    case_breaks = get_object_or_404(Case, pk=pk).breaks
    breaks = list(case_breaks.filter(status__in=Break.OPEN).only("id", "case", "version", "status"))
    if version != _version(breaks):
        raise Conflict("This case has changed since you read it. Nothing was saved; read it again and retry.")
    return Selection(case_breaks.filter(status__in=statuses), {item.pk: item.version for item in breaks})


@router.get("", response=Page[CaseOut])
def cases(request: Request, filters: Query[CaseFilters], paging: Query[Paging]) -> dict[str, Any]:
    filtered = listing.CaseFilter(filters.model_dump(exclude_none=True), request.auth)
    if not filtered.is_valid():
        raise Refused("; ".join(f"{name}: {' '.join(errors)}" for name, errors in filtered.errors.items()))
    return page(listing.with_breaks(filtered.cases.order_by("id")), paging, _as_json)


@router.get("/{pk}", response=CaseOut)
def one_case(request: Request, pk: int) -> dict[str, Any]:
    return _read(pk)


@router.post("/{pk}/assign", response=CaseOut)
def assign(request: Request, pk: int, body: CaseAssignment) -> dict[str, Any]:
    owner = User.objects.filter(username=body.owner).first()
    if body.owner and owner is None:
        raise Refused(f"There is no user {body.owner}.")
    actions.assign(request.auth, _selection(pk, body.version), owner)
    return _read(pk)


@router.post("/{pk}/comment", response=CaseOut)
def comment(request: Request, pk: int, body: Comment) -> dict[str, Any]:
    open_breaks = get_object_or_404(Case, pk=pk).breaks.filter(status__in=Break.OPEN)
    actions.comment(request.auth, Selection(open_breaks), body.text)
    return _read(pk)


@router.post("/{pk}/resolve", response=CaseOut)
def resolve(request: Request, pk: int, body: CaseResolution) -> dict[str, Any]:
    """Proposes a resolution.

    The case's breaks then wait for approval, unless the desk has turned second approval off.
    """
    actions.resolve(request.auth, _selection(pk, body.version, Break.WORKING), body.reason, body.note)
    return _read(pk)


@router.post("/{pk}/approve", response=CaseOut)
def approve(request: Request, pk: int, body: CaseSeen) -> dict[str, Any]:
    actions.approve(request.auth, _selection(pk, body.version, (Break.Status.PENDING,)))
    return _read(pk)


@router.post("/{pk}/decline", response=CaseOut)
def decline(request: Request, pk: int, body: CaseNoted) -> dict[str, Any]:
    actions.decline(request.auth, _selection(pk, body.version, (Break.Status.PENDING,)), body.note)
    return _read(pk)
