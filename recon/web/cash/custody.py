"""The Entitlements page (income due from DTC) and the Activity page (Pershing's bookkeeping entries)."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any

import polars as pl
from django.db.models import Max, Q
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone

from recon.desk.cash import custody
from recon.kinds.custody import BOOKKEEPING, DIVIDENDS
from recon.kinds.kind import ReportKind
from recon.models import Account, Revision, Role
from recon.reconcile.sheets import sheet
from recon.web.cash.custody_tables import EntitlementTable, EntryTable
from recon.web.common.access import Request, needs_role
from recon.web.common.frames import containing
from recon.web.common.pages import asked_date, page_or_export
from recon.web.reports.row_tables import DividendRecordTable


@needs_role(Role.VIEWER)
def entitlements(request: Request) -> HttpResponseBase:
    context, account, latest = _choose_account(request, DIVIDENDS)
    if account:
        since = context["since"] = asked_date(request.GET.get("since")) or latest - timedelta(7)
        if (records := custody.dividend_records(account, since)) is not None:
            if cusip := request.GET.get("cusip"):
                records = records.filter(pl.col("cusip") == cusip, pl.col("due_date") == since)
                context["records"] = dividend_table(request, records)
            rows = containing(request, custody.entitlements(records))
            context["table"] = EntitlementTable(request, rows, "No entitlements match.", account=account, prefix="due-")
    return page_or_export(request, "cash/entitlements.html", context, f"entitlements {account}")


@needs_role(Role.VIEWER)
def activity(request: Request) -> HttpResponseBase:
    context, account, latest = _choose_account(request, BOOKKEEPING)
    if account:
        day = context["day"] = asked_date(request.GET.get("date")) or latest
        context["reports"] = account.reports.filter(current=True, business_date=day).order_by("report_pass", "id")
        if (entries := custody.activity(account, day)) is not None:
            context["kinds"] = entries["kind"].unique().sort().to_list()
            if kind := request.GET.get("kind"):
                entries = entries.filter(pl.col("kind") == kind)
            entries, net = containing(request, entries), pl.col("net")
            sums = {
                "debits": net.filter(net > 0).sum(),
                "credits": net.filter(net < 0).sum().abs(),
                "unsigned": net.null_count(),
            }
            context["totals"] = entries.select(net.sum(), entries=pl.len(), **sums).row(0, named=True)
            context["table"] = EntryTable(request, entries, "No entries match.")
    return page_or_export(request, "cash/activity.html", context, f"activity {account} {context.get('day')}")


def statement_rows(request: Request, context: dict[str, Any]) -> HttpResponseBase:
    """The Rows tab of a DTC statement."""
    report = context["report"]
    records = sheet(report)["entitlements"].with_columns(report=pl.lit(report.pk))
    context["record_types"] = records["record_type"].unique().sort().to_list()
    if record_type := request.GET.get("type"):
        records = records.filter(pl.col("record_type") == record_type)
    context["table"] = dividend_table(request, containing(request, records))
    return page_or_export(request, "reports/rows.html", context, "dividend records")


def bookkeeping_rows(request: Request, context: dict[str, Any]) -> HttpResponse:
    """The Rows tab of a Pershing file redirects to the day's activity, since one entry may be in several files."""
    report, query = context["report"], request.GET.copy()
    query["account"], query["date"] = report.account.code, str(report.business_date)
    return redirect(f"{reverse('activity')}?{query.urlencode()}")


def dividend_table(request: Request, records: pl.DataFrame) -> DividendRecordTable:
    revisions = defaultdict(list)
    for revision in Revision.objects.filter(report__in=records["report"].unique().to_list()).order_by("slot"):
        revisions[revision.report_id, revision.line].append((revision.code, revision.value))
    assumed = {name: custody.assumed_types(name) for name in DividendRecordTable.FIGURES}
    return DividendRecordTable(request, records, "No records.", assumed=assumed, revisions=revisions)


def _choose_account(request: Request, kind: ReportKind) -> tuple[dict[str, Any], Account | None, date]:
    """Returns the page's first context, the requested account (or else the first), and its latest report's date."""
    today = timezone.localdate()
    accounts = list(
        Account.objects.filter(source=kind.source, reports__current=True)
        .annotate(
            latest=Max(
                "reports__business_date",
                filter=Q(reports__business_date__lte=today, reports__current=True),
                default=today,
            )
        )
        .order_by("code")
    )
    account = next((a for a in accounts if a.code == request.GET.get("account")), accounts[0] if accounts else None)
    return (
        {"accounts": accounts, "account": account, "caution": kind.caution},
        account,
        account.latest if account else date.min,
    )
