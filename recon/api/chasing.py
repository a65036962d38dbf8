"""The API's routes for chasing counterparties."""

import datetime as dt
from typing import Any

import polars as pl
from django.http import Http404
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from parsers.values import unscaled
from recon.api.common import Page, Paging, Request, Text, Words, given, page
from recon.desk.cases import queries
from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing, sent_at
from recon.models import SentQuery
from recon.reconcile.cases.in_doubt import FIGURES

router = Router()


class ChasedOut(Schema):
    counterparty: str = Field(description="Whom to ask: a contra's code, FICC, DTC or Pershing.")
    age: int = Field(description="Of the oldest open break, in business days.")
    last_query: int | None
    last_chased: dt.datetime | None


class CounterpartyOut(ChasedOut):
    cases: int
    never_chased: int
    par_in_doubt: Text | None
    cash_in_doubt: Text | None


class ChasedCaseOut(ChasedOut):
    case: int


class WhichCases(Schema):
    counterparty: Words
    case: int | None = Field(None, ge=1, le=2**62, description="Ask about only this case.")


class DraftOut(Schema):
    counterparty: str = Field(validation_alias="to")
    text: str
    cases: list[int] = Field(description="In the order of the query's numbered items.")
    left_out: int = Field(description=f"The cases beyond the first {queries.MOST_CASES}, which the next query has.")
    version: str


class QuerySent(WhichCases):
    version: str = Field(description="The version of the draft that you sent. If it has changed, the answer is 409.")
    waiting: bool = Field(False, description="Also set the breaks to Waiting on counterparty.")


class SentQueryOut(Schema):
    id: int
    user: Text
    at: dt.datetime
    counterparty: str
    text: str
    cases: list[int]


def _page(rows: pl.DataFrame, paging: Paging) -> dict[str, Any]:
    items = rows.slice(paging.offset, paging.limit).rename({"to": "counterparty"}).rows(named=True)
    times = sent_at([item["last_query"] for item in items])
    for item in items:
        item["last_chased"] = times.get(item["last_query"])
        item.update({name: unscaled(item[name], 2) for name in FIGURES if item.get(name) is not None})
    return {"count": rows.height, "items": items}


@router.get("", response=Page[CounterpartyOut])
def counterparties(request: Request, paging: Query[Paging]) -> dict[str, Any]:
    """The counterparties that have open cases to ask about."""
    return _page(Chasing.load().counterparties(), paging)


@router.get("/cases", response=Page[ChasedCaseOut])
def cases_to_chase(request: Request, paging: Query[Paging], counterparty: Words | None = None) -> dict[str, Any]:
    """The open cases to ask about. Those never chased come first, and then those chased longest ago."""
    return _page(Chasing.load(counterparty).cases, paging)


@router.get("/draft", response=DraftOut)
def draft(request: Request, which: Query[WhichCases]) -> queries.Draft:
    """One query about a counterparty's open cases. Tieout does not send it."""
    if (found := queries.draft(Chasing.load(which.counterparty, which.case))) is None:
        raise Http404
    return found


@router.get("/queries", response=Page[SentQueryOut])
def sent_queries(request: Request, paging: Query[Paging], counterparty: Words | None = None) -> dict[str, Any]:
    return page(
        SentQuery.objects.filter(**given(counterparty=counterparty)).select_related("user").order_by("id"), paging
    )


@router.post("/queries", response={201: SentQueryOut})
def record_query(request: Request, body: QuerySent) -> Status[SentQuery]:
    """Records that you sent a draft."""
    return Status(201, record_sent(request.auth, body.counterparty, body.version, body.case, body.waiting))


@router.get("/queries/{pk}", response=SentQueryOut)
def sent_query(request: Request, pk: int) -> SentQuery:
    return get_object_or_404(SentQuery, pk=pk)
