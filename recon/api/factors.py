"""The API's routes for the agencies' factor files and for pools."""

from datetime import date, datetime
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from parsers.factors.file import COUPON_PLACES, FACTOR_PLACES
from parsers.values import unscaled
from recon.api.common import Page, Paging, Request, Text, Why, Words, given, page
from recon.desk.trades import pools as desk_pools
from recon.desk.uploads.actions import withdrawal
from recon.models import Agency, AgencyFactor, AgencyFile, Series

router = Router()


class AgencyFileOut(Schema):
    id: int
    upload_id: int
    member: str
    agency: Agency
    series: Series
    program: str
    month: date = Field(description="The first day of the month that it governs.")
    published_on: date | None
    version: int
    digest: str
    row_count: int
    withdrawn: bool
    trimmed_at: datetime | None = Field(description="When retention removed its rows.")


class AgencyLineOut(Schema):
    file_id: int
    line: int
    pool: str
    pool_cusip: str
    factor: Text | None = Field(description="Null is unknown. Zero is a pool that has paid off.")
    coupon: Text | None


class PoolFactorOut(AgencyLineOut):
    month: date
    series: Series
    agrees: bool = Field(description="False if the factor is blank, or another file's takes its place.")


class PoolOut(Schema):
    number: str
    cusip: str
    agency: str = Field(description="Empty if no agency's file lists the pool.")
    factors: list[PoolFactorOut]


@router.get("/agency-files", response=Page[AgencyFileOut])
def agency_files(
    request: Request, paging: Query[Paging], agency: Agency | None = None, month: date | None = None
) -> dict[str, Any]:
    """Lists the agencies' factor files, which are sent as uploads. `month` is any day in the month that they govern."""
    asked = given(agency=agency, month=month and month.replace(day=1))
    return page(AgencyFile.objects.filter(**asked).order_by("-id"), paging)


@router.get("/agency-files/{pk}", response=AgencyFileOut)
def agency_file(request: Request, pk: int) -> AgencyFile:
    return get_object_or_404(AgencyFile, pk=pk)


@router.get("/agency-files/{pk}/lines", response=Page[AgencyLineOut])
def agency_lines(request: Request, pk: int, paging: Query[Paging]) -> dict[str, Any]:
    """Lists the file's pools. There are none if retention has removed them."""
    return page(AgencyFactor.objects.filter(file=get_object_or_404(AgencyFile, pk=pk)).order_by("line"), paging)


@router.post("/agency-files/{pk}/withdraw", response=AgencyFileOut)
def withdraw_agency_file(request: Request, pk: int, body: Why) -> AgencyFile:
    """Withdraws the file from every upload that brought it. This needs a supervisor."""
    withdrawal.withdraw(request.auth, get_object_or_404(AgencyFile, pk=pk), body.reason)
    return AgencyFile.objects.get(pk=pk)


@router.post("/agency-files/{pk}/reinstate", response=AgencyFileOut)
def reinstate_agency_file(request: Request, pk: int) -> AgencyFile:
    withdrawal.reinstate(request.auth, get_object_or_404(AgencyFile, pk=pk))
    return AgencyFile.objects.get(pk=pk)


@router.get("/pools", response=list[PoolOut])
def pools(request: Request, q: Words = "") -> list[dict[str, Any]]:
    """Lists the pools whose number or CUSIP is `q`, each with its factors from the newest month back."""
    return [
        vars(pool) | {"factors": [_with_decimals(line) for line in desk_pools.factors_of(pool.cusip)]}
        for pool in desk_pools.find(q.strip()[:64])
    ]


def _with_decimals(line: dict[str, Any]) -> dict[str, Any]:
    places = {"factor": FACTOR_PLACES, "coupon": COUPON_PLACES}
    return line | {name: unscaled(line[name], places[name]) for name in places if line[name] is not None}
