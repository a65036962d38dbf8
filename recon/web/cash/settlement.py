"""The Cash page, and the rows behind each of its figures."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Any

import polars as pl
from django.contrib import messages
from django.http import StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone

from parsers.codes import CASH_ITEMS
from recon.celery import queue
from recon.desk.cash import estimates
from recon.desk.cash.settlement import COLUMNS, Cash, CashRow, breaks_of
from recon.desk.settings.actions.editing import add_setting
from recon.models import AggregateName, Report, Role
from recon.reconcile.cash_due import rows_due
from recon.reconcile.cash_sources import Dues
from recon.web.common import downloads, posts, totals
from recon.web.common.access import Request, back, needs_role
from recon.web.common.frames import containing
from recon.web.common.pages import asked_date, page_or_export
from recon.web.common.tables import Amount, Code, LineLink, Table, Text
from recon.web.common.totals import Total

_DAYS_AHEAD = 15


class DueTable(Table):
    SUMMED = ("amount",)
    account = Code("Account")
    sent = Text("Report of")
    line = LineLink("Line")
    subject = Code("For")
    amount = Amount("TAP")


@dataclass(frozen=True)
class _ComingDay:
    """One bar in the chart of the net cash that falls due on the coming days."""

    day: date
    net: Decimal
    whole: bool  # true if no account's report is missing for any of the day's items
    percent: int  # the bar's share of the chart's width: at most 50, as bars run both ways from the middle

    @property
    def start(self) -> int:
        return 50 - self.percent if self.net < 0 else 50


@needs_role(Role.VIEWER)
def cash(request: Request) -> HttpResponseBase:
    """The Cash page: what FICC paid each aggregate on one day, beside what its other reports said it would pay."""
    cash_flows, today = Cash(), timezone.localdate()
    days = cash_flows.days()
    paid_days = [report.business_date for report in cash_flows.files if report.business_date <= today]
    day = asked_date(request.GET.get("date")) or max(
        paid_days or [other for other in days if other <= today] or [today]
    )
    rows = cash_flows.rows(day, day)
    if (form := request.GET.get("export")) in downloads.FORMS:
        if "owed" in request.GET:
            taps = [tap.values() for tap in estimates.owed_taps()]
            return downloads.table("estimated-taps", form, estimates.COLUMNS, taps, sheet="estimated TAPs")
        sums = {COLUMNS.index(name): total for name, total in _totals(rows).items()}
        last = [totals.exported(COLUMNS, sums)] if rows else []
        return downloads.table(f"cash-{day}", form, COLUMNS, [*(row.values() for row in rows), *last], sheet="cash")
    aggregates = [_aggregate(name, list(group)) for name, group in groupby(rows, lambda row: row.aggregate)]
    owed = estimates.owed_taps()
    context = {
        "day": day,
        "owed": owed,
        "owed_total": Total.of_money([tap.estimate for tap in owed]),
        "exportable": True,
        "previous": max((other for other in days if other < day), default=None),
        "following": min((other for other in days if other > day), default=None),
        "files": [report for report in cash_flows.files if report.business_date == day],
        "aggregates": sorted(aggregates, key=lambda aggregate: aggregate["paid"] is None),
        "unmatched": [one["name"] for one in aggregates if not cash_flows.dues.aggregates.is_known(one["name"])],
        "suggested": cash_flows.suggested_names(day),
        "coming": _coming(cash_flows.rows(day + timedelta(1))),
    }
    return render(request, "cash/settlement.html", context)


@needs_role(Role.VIEWER)
def cash_rows(request: Request) -> HttpResponseBase:
    """The rows of FICC's reports that add up to one expected figure on the Cash page."""
    dues, day = Dues(), asked_date(request.GET.get("date")) or date.min
    aggregate, item = request.GET.get("aggregate", ""), request.GET.get("item", "")
    if not (reports := dues.reports.get((aggregate, day, item))):
        messages.error(request, "No report held gives that figure.")
        return redirect("cash")
    with_accounts = (
        Report.objects.select_related("account").defer("envelope").in_bulk([report.pk for report in reports])
    )
    reports = [with_accounts[report.pk] for report in reports]
    dues.look_back_to(day)
    origins = pl.DataFrame(
        [(report.pk, report.account.code, report.business_date) for report in reports],
        {"report": pl.Int64, "account": pl.String, "sent": pl.Date},
        orient="row",
    )
    rows = containing(
        request, rows_due(reports, item, day, dues.calendar).join(origins, "report", maintain_order="left")
    )
    context = {
        "aggregate": aggregate,
        "day": day,
        "item": f"{CASH_ITEMS[item]} ({item})",
        "reports": reports,
        "lacking": dues.lacking((aggregate, day, item)),
        "total": rows["amount"].cast(pl.Int128).sum(),
        "table": DueTable(request, rows, "Nothing on these reports falls due that day."),
    }
    return page_or_export(request, "cash/rows.html", context, f"cash {item} {day}")


@needs_role(Role.VIEWER)
def cash_export(request: Request) -> StreamingHttpResponse:
    day = asked_date(request.GET.get("date"))
    rows = Cash().rows(day or date.min, day or date.max)
    return downloads.table("cash", "csv", COLUMNS, (row.values() for row in rows))


@needs_role(Role.ADMINISTRATOR, "POST")
def name_aggregate(request: Request) -> HttpResponseBase:
    """Takes up the Cash page's suggestion of which aggregate the Fund Settlement means by a name."""
    name = AggregateName(**posts.AggregateName.read(request))
    add_setting(request.user, name)
    queue("sweep")
    messages.success(request, f"Aggregate {name.on_reports} is now checked against {name.in_fund_settlement}.")
    return back(request, "cash")


def _totals(rows: list[CashRow]) -> dict[str, Total]:
    return {name: Total.of_money([getattr(row, name) for row in rows]) for name in ("expected", "actual", "difference")}


def _aggregate(name: str, rows: list[CashRow]) -> dict[str, Any]:
    """One aggregate's section of the page.

    Most of a file's 32 items are zero on any day. An item that is zero and has no expected figure gets no row, and is
    only named in `idle`.
    """
    shown, breaks = [row for row in rows if row.known is not None or row.actual], breaks_of(rows)
    paid = [row.actual for row in rows if row.actual is not None]
    return {
        "name": name,
        "rows": [(row, breaks.get(row.subject)) for row in shown],
        "totals": _totals(rows).values(),
        "idle": [row.item for row in rows if row not in shown],
        "paid": sum(paid) if paid else None,
        "unchecked": sum((row.actual for row in rows if row.actual and row.expected is None), Decimal("0.00")),
    }


def _coming(rows: list[CashRow]) -> list[_ComingDay]:
    by_day = {day: list(group) for day, group in groupby((row for row in rows if row.known), lambda row: row.date)}
    nets = {
        day: sum((row.known for row in group if row.known), Decimal(0))
        for day, group in list(by_day.items())[:_DAYS_AHEAD]
    }
    largest = max((abs(net) for net in nets.values()), default=Decimal(0))
    return [
        _ComingDay(
            day, net, not any(row.why_not for row in by_day[day]), max(int(abs(net) * 50 / largest), 1) if net else 0
        )
        for day, net in nets.items()
    ]
