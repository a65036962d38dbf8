"""The API's routes for reports, their results and rows, and a trade's history."""

from datetime import date
from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from recon.api.common import Page, Paging, Request, Text, Why, Words, given, page
from recon.desk.access import Refused
from recon.desk.reports.comparisons import latest_checks, what_was_compared
from recon.desk.trades.history import trade_history
from recon.desk.uploads.actions import withdrawal
from recon.models import TABLES, Account, Kind, Publisher, Report, Result

router = Router()


class ReportOut(Schema):
    id: int
    account: Text
    kind: Kind
    layout: str
    source: str
    business_date: date
    report_pass: str
    version: int
    current: bool
    withdrawn: bool
    row_count: int
    rows_removed: bool = Field(description="Retention has removed its rows, so asking for them gives 410.")
    upload_id: int


class GapOut(Schema):
    field: str = Field(description="Empty when it was the whole rule.")
    reason: str
    subjects: int


class ComparedOut(Schema):
    rule: str
    compared: list[str]
    not_compared: list[GapOut]


class ResultOut(Schema):
    rule: str
    limit: str
    passed: int
    broken: int
    not_checked: int
    reasons: dict[str, int]
    notices: list[str]
    partly: int = Field(description="Of those not checked, how many agreed on the fields that could be compared.")
    compared: list[str] = Field(description="The fields that were compared, for any subject.")
    not_compared: list[GapOut]

    @staticmethod
    def resolve_not_compared(result: Result) -> list[dict[str, Any]]:
        return result.gaps


class CheckedReportOut(ReportOut):
    results: list[ResultOut]

    @staticmethod
    def resolve_results(report: Report) -> list[Result]:
        return list(Result.objects.filter(run__in=latest_checks(report).values()).defer(*Result.PACKED).order_by("id"))


class TradeOut(Schema):
    """A trade on one report. An Open Commitment gives `open_par` and `original_par`; a P&S, `activity` and `par`."""

    report_id: int
    line: int
    trade_number: str
    xref: str
    cusip: str
    status: str
    trade_type: str
    side: str | None
    contra: str | None
    trade_date: date | None
    settlement_date: Text | None = Field(description="Day 00 is a month with no day yet.")
    settlement_price: Text | None
    settlement_value: Text
    original_par: Text | None = None
    open_par: Text | None = None
    activity: str | None = None
    par: Text | None = None


class LifeOut(Schema):
    latest: TradeOut
    events: list[TradeOut]
    listings: list[TradeOut]


@router.get("/reports", response=Page[ReportOut])
def reports(
    request: Request,
    paging: Query[Paging],
    account: Words | None = None,
    kind: Kind | None = None,
    business_date: date | None = None,
    current: bool = True,
) -> dict[str, Any]:
    matching = Report.objects.filter(
        **given(account__code=account, kind=kind, business_date=business_date), current=current
    )
    return page(matching.select_related("account").order_by("-business_date", "-id"), paging)


@router.get("/reports/{pk}", response=CheckedReportOut)
def report(request: Request, pk: int) -> Report:
    return get_object_or_404(Report, pk=pk)


@router.post("/reports/{pk}/withdraw", response=ReportOut)
def withdraw_report(request: Request, pk: int, body: Why) -> Report:
    """Withdraws the report, which needs a supervisor. Breaks are recomputed as if the report had never arrived."""
    withdrawal.withdraw(request.auth, get_object_or_404(Report, pk=pk), body.reason)
    return Report.objects.get(pk=pk)


@router.post("/reports/{pk}/reinstate", response=ReportOut)
def reinstate_report(request: Request, pk: int) -> Report:
    withdrawal.reinstate(request.auth, get_object_or_404(Report, pk=pk))
    return Report.objects.get(pk=pk)


@router.get("/reports/{pk}/compared", response=list[ComparedOut])
def compared(request: Request, pk: int, subject: Words = "") -> list[dict[str, Any]]:
    """Lists the fields that each rule did and did not compare for one subject, such as a trade number."""
    return what_was_compared(get_object_or_404(Report, pk=pk), subject)


@router.get("/reports/{pk}/trades", response=Page[TradeOut])
def trades(request: Request, pk: int, paging: Query[Paging], cusip: Words | None = None) -> dict[str, Any]:
    stored = get_object_or_404(Report, pk=pk)
    if not stored.declared.tells_a_trades_life:
        raise Http404
    stored.require_rows()
    rows = TABLES[stored.declared.tables[0].name]._default_manager
    return page(rows.filter(report=stored, **given(cusip=cusip)).order_by("line"), paging)


@router.get("/reports/{pk}/rows", response=Page[dict[str, Text | None]])
def rows(request: Request, pk: int, paging: Query[Paging], table: Words | None = None) -> dict[str, Any]:
    """Lists the rows of one of the report's tables, with every column as text. The default is its main table."""
    stored = get_object_or_404(Report, pk=pk)
    names = [declared.name for declared in stored.declared.tables]
    if table not in (None, *names):
        raise Refused(f"This report's tables are {', '.join(names)}.")
    stored.require_rows()
    model = TABLES[table or names[0]]
    columns = [field.name for field in model._meta.fields if field.name not in ("id", "report")]
    return page(model._default_manager.filter(report=stored).order_by("line", "id").values(*columns), paging)


@router.get("/trades/{account}/{number}", response=LifeOut)
def trade(request: Request, account: Words, number: Words) -> dict[str, Any]:
    history = trade_history(get_object_or_404(Account, source=Publisher.MBSD, code=account), number)
    if history is None:
        raise Http404
    return {
        "latest": history.latest,
        "events": [step.row for step in history.steps],
        "listings": [row for row, _ in history.listings],
    }
