"""The API's route for expected and paid cash."""

import datetime
from typing import Any

from ninja import Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Words
from recon.desk.cash.settlement import Cash

router = Router()


class CashOut(Schema):
    aggregate: str
    date: datetime.date
    item: str
    expected: Text | None
    actual: Text | None
    difference: Text | None


@router.get("", response=Page[CashOut])
def cash(
    request: Request, paging: Query[Paging], date: datetime.date | None = None, aggregate: Words | None = None
) -> dict[str, Any]:
    """Lists expected cash beside paid cash, in order of date.

    An amount is positive when FICC pays the firm, and null when it is unknown.
    """
    rows = Cash().rows(date or datetime.date.min, date or datetime.date.max, aggregate)
    return {"count": len(rows), "items": rows[paging.offset : paging.offset + paging.limit]}
