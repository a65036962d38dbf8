"""Reports, their results by rule, and their rows."""

from typing import Any

import polars as pl
from django.db.models import OuterRef, Subquery, Sum
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import urlencode

from recon.db.sheets import sheet
from recon.models import Kind, Report, Result, Role
from recon.reconcile.plan import OWN
from recon.review.comparisons import latest_checks
from recon.review.records import records
from recon.rules.any_report import GROUP
from recon.rules.footers import SIDES, bucket, on_side
from recon.web import tags
from recon.web.access import Request, needs
from recon.web.filters import ReportFilter
from recon.web.frames import containing
from recon.web.tables import rows as tables
from recon.web.tables.lists import ReportTable
from recon.web.views.custody import dividend_table
from recon.workflow.files import make_current

_ROWS = {
    "open_commitment": ("trades", tables.OpenTradeTable, ("open_par", "settlement_value")),
    "purchase_sale": ("activities", tables.ActivityTable, ("par",)),
    "factor_update": ("obligations", tables.ObligationTable, ("clearance_money", "revised_net_money")),
    "books": ("book_rows", tables.BookRowTable, ("open_par",)),
}
_COUNTS = ("passed", "broken", "partly", "wholly_unchecked")
_VIEWS = {
    "open_commitment": (
        ("Open par", "open_par"),
        ("CUSIP footers", "cusip_footer"),
        ("Report footer", "report_footer"),
    ),
    "factor_update": (("TAP", "tap_amount"),),
}


def report_context(pk: int) -> dict[str, Any]:
    """What every page of a report shares: its heading and tabs."""
    report = get_object_or_404(Report.objects.select_related("account", "upload"), pk=pk)
    checks = latest_checks(report)
    tabs = [("Checks", reverse("report", args=[pk])), ("Rows", reverse("rows", args=[pk]))]
    tabs += [(title, reverse("rule", args=[pk, OWN, rule])) for title, rule in _VIEWS.get(report.kind, ()) if checks]
    for family, check in checks.items():
        if check.report_id == report.pk:
            check.report = report
        if family in ("roll", "books"):
            tabs.append(("Roll-forward" if family == "roll" else "Matches", reverse(family, args=[pk])))
            tabs += [("Positions", reverse("positions", args=[pk]))] * (family == "books")
        elif family == "income":
            tabs.append(("Income against DTC", reverse("rule", args=[pk, family, "income_posting"])))
        elif family.startswith("booked:"):
            tabs.append((f"Trades against {family[7:]}", reverse("rule", args=[pk, family, "booked_trade"])))
    withdrawal = report.deliveries.latest("withdrawn_at") if report.withdrawn else None
    return {"report": report, "checks": checks, "tabs": tabs, "withdrawal": withdrawal}


@needs(Role.VIEWER)
def reports(request: Request) -> HttpResponse:
    results = Result.objects.filter(run__report=OuterRef("pk"), run__live=True).values("run__report")
    totals = {name: Subquery(results.annotate(n=Sum(name)).values("n")) for name in ("passed", "broken", "not_checked")}
    held = Report.objects.select_related("account").defer("envelope", "mentions").annotate(**totals)
    filtered = ReportFilter(
        request.GET, held.order_by("-business_date", "account__code", "kind", "-report_pass", "-id")
    )
    table = ReportTable(request, filtered.qs, "No reports yet. Upload the morning's files to begin.")
    return render(request, "list.html", {"title": "Reports", "filter": filtered.form, "table": table})


@needs(Role.VIEWER)
def report(request: Request, pk: int) -> HttpResponse:
    context = report_context(pk)
    results = list(
        Result.objects.filter(run__in=context["checks"].values())
        .select_related("run")
        .defer(*Result.PACKED)
        .order_by("id")
    )
    context |= {
        "results": results,
        "totals": {name: sum(getattr(r, name) for r in results) for name in _COUNTS},
        "versions": context["report"].versions().select_related("upload"),
    }
    return render(request, "reports/checks.html", context)


@needs(Role.VIEWER)
def rows(request: Request, pk: int) -> HttpResponse:
    context = report_context(pk)
    held: Report = context["report"]
    if held.kind == Kind.BOOKKEEPING:
        return redirect(
            f"{reverse('activity')}?{urlencode({'account': held.account.code, 'date': str(held.business_date)})}"
        )
    if held.kind == Kind.DIVIDEND:
        frame = containing(request, sheet(held)["entitlements"].with_columns(report=pl.lit(pk)))
        return render(request, "reports/rows.html", context | {"table": dividend_table(request, frame)})
    name, table, summed = _ROWS[held.kind]
    frame = containing(request, sheet(held)[name])
    narrowed: list[str] = []
    if held.kind == Kind.OPEN_COMMITMENT:
        frame, narrowed = _drill_down(request, frame, context)
    context |= {
        "table": table(request, frame, "No rows.", report=held),
        "narrowed": narrowed,
        "sums": [(tags.label(column), frame[column].cast(pl.Int128).sum()) for column in summed],
    }
    return render(request, "reports/rows.html", context)


def _drill_down(request: Request, trades: pl.DataFrame, context: dict[str, Any]) -> tuple[pl.DataFrame, list[str]]:
    """The trades behind one total of a footer."""
    group, side, wanted = (request.GET.get(name, "") for name in ("group", "side", "bucket"))
    if group:
        trades = trades.filter(group == GROUP)
    if side in SIDES:
        trades = trades.filter(on_side(side))
    if wanted:
        own = context["checks"].get(OWN)
        trades = trades.filter(bucket(context["report"].business_date, own and own.policy().aged_fail_days) == wanted)
    return trades, list(filter(None, (group, wanted.replace("_", " "), side)))


@needs(Role.VIEWER)
def record(request: Request, pk: int, line: int) -> HttpResponse:
    context = report_context(pk)
    found = [one for one in records(context["report"], {min(line, 2**30): set()}) if one.cards]
    if not found:
        raise Http404("No record starts on this line.")
    return render(request, "reports/record.html", context | {"record": found[0]})


@needs(Role.SUPERVISOR, "POST")
def restore(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Report, pk=pk)
    make_current(request.user, held)
    return redirect(held)
