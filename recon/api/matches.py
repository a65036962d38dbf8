"""The API's routes for matching the firm's books to FICC's trades by hand."""

from datetime import date, datetime
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Words, given, page
from recon.desk.books import match_preview
from recon.desk.books.actions import pairing
from recon.models import Break, MatchDecision, Pairing, Report

router = Router()
_VERSION = "The preview's version. If the preview would now be different, the answer is 409."


class MatchAsked(Schema):
    books: int = Field(ge=0, le=10**18, description="The id of the books' report.")
    reference: Words
    trade_number: Words
    together: bool = Field(True, description="False keeps the two apart.")


class MatchIn(MatchAsked):
    version: str = Field(description=_VERSION)


class MatchSeen(Schema):
    version: str = Field(description=_VERSION)


class MatchFilters(Schema):
    account: Words | None = None
    state: Pairing.State | None = None


class MatchDecisionOut(Schema):
    kind: MatchDecision.Kind
    user: Text | None
    at: datetime
    day: date = Field(description="The first business day that it applies to.")


class MatchOut(Schema):
    id: int
    account: Text
    reference: str
    trade_number: str
    together: bool
    state: Pairing.State
    decisions: list[MatchDecisionOut]

    @staticmethod
    def resolve_decisions(match: Pairing) -> list[MatchDecision]:
        return sorted(match.decisions.all(), key=lambda decision: decision.pk)


class MatchSide(Schema):
    name: str = Field(description="The firm's reference, or FICC's trade number.")
    cusip: str
    side: str | None
    open_par: Text
    price: Text | None
    settlement_date: Text | None
    contra: str | None
    matched_to: list[str] = Field(description="What it is matched to now.")


class BreakTouched(Schema):
    rule: str
    subject: str
    amount: Text | None


class MatchPreview(Schema):
    rows: list[MatchSide]
    trades: list[MatchSide]
    differing: list[str] = Field(description="The terms on which the two sides differ.")
    parted: list[list[str]] = Field(description="Each other reference and trade that would no longer be matched.")
    closed: list[BreakTouched] = Field(validation_alias="effect.closed")
    opened: list[BreakTouched] = Field(validation_alias="effect.opened")
    altered: list[BreakTouched] = Field(validation_alias="effect.altered")
    day: date = Field(validation_alias="draft.day", description="The first business day that it would apply to.")
    waits: bool = Field(description="Whether a second person must approve it first.")
    version: str


class MatchMade(Schema):
    match: MatchOut
    closed: list[int] = Field(description="The ids of the breaks that it closed.")
    opened: list[int] = Field(description="The ids of the breaks that it opened.")


def _made(outcome: pairing.Outcome) -> dict[str, Any]:
    def ids(items: list[Break]) -> list[int]:
        return [item.pk for item in items]

    effect = outcome.effect
    return {"match": outcome.decision.pairing, "closed": ids(effect.closed), "opened": ids(effect.opened)}


@router.get("", response=Page[MatchOut])
def matches(request: Request, filters: Query[MatchFilters], paging: Query[Paging]) -> dict[str, Any]:
    found = Pairing.objects.filter(**given(account__code=filters.account, state=filters.state))
    return page(found.select_related("account").prefetch_related("decisions__user").order_by("id"), paging)


@router.post("/preview", response=MatchPreview)
def preview(request: Request, asked: MatchAsked) -> match_preview.Preview:
    """Shows both sides of a match or an unmatch, and the breaks that it would close and open. Nothing is changed."""
    books = get_object_or_404(Report, pk=asked.books)
    return match_preview.preview(request.auth, books, asked.reference, asked.trade_number, asked.together)


@router.post("/decide", response=MatchMade)
def match(request: Request, body: MatchIn) -> dict[str, Any]:
    books = get_object_or_404(Report, pk=body.books)
    return _made(pairing.match(request.auth, books, body.reference, body.trade_number, body.together, body.version))


@router.post("/{pk}/preview", response=MatchPreview)
def preview_approval(request: Request, pk: int) -> match_preview.Preview:
    """Shows what approving a proposed match would do. Nothing is changed."""
    return match_preview.preview_approval(request.auth, get_object_or_404(Pairing, pk=pk))


@router.post("/{pk}/approve", response=MatchMade)
def approve(request: Request, pk: int, body: MatchSeen) -> dict[str, Any]:
    return _made(pairing.approve(request.auth, get_object_or_404(Pairing, pk=pk), body.version))


@router.post("/{pk}/decline", response=MatchMade)
def decline(request: Request, pk: int) -> dict[str, Any]:
    return _made(pairing.decline(request.auth, get_object_or_404(Pairing, pk=pk)))
