"""The API's route for expected and paid cash."""

import datetime
from typing import Any

from ninja import Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Words
from recon.desk.cash import estimates
from recon.desk.cash.settlement import Cash

router = Router()


class CashOut(Schema):
    aggregate: str
    date: datetime.date
    item: str
    expected: Text | None
    actual: Text | None
    difference: Text | None


class OwedTapOut(Schema):
    account: Text
    obligation: str
    pool: str
    side: str
    settled_on: datetime.date
    settled_face: Text
    agency_factor: Text
    agency_face: Text
    estimate: Text | None
    due_by: datetime.date
    break_id: int | None
    agency_file: int
    agency_line: int


@router.get("/estimates", response=Page[OwedTapOut])
def owed_taps(request: Request, paging: Query[Paging]) -> dict[str, Any]:
    """Lists the TAPs that the agencies' factors make due, and that no Factor Update has reported yet.

    An estimate is positive when FICC owes the firm. No figure of `/cash` includes it.
    """
    taps = estimates.owed_taps()
    page = taps[paging.offset : paging.offset + paging.limit]
    return {"count": len(taps), "items": [dict(zip(estimates.COLUMNS, tap.values(), strict=True)) for tap in page]}


@router.get("", response=Page[CashOut])
def cash(
    request: Request, paging: Query[Paging], date: datetime.date | None = None, aggregate: Words | None = None
) -> dict[str, Any]:
    """Lists expected cash beside paid cash, in order of date.

    An amount is positive when FICC pays the firm, and null when it is unknown.
    """
    rows = Cash().rows(date or datetime.date.min, date or datetime.date.max, aggregate)
    return {"count": len(rows), "items": rows[paging.offset : paging.offset + paging.limit]}
