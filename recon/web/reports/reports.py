"""The list of reports, and a report's pages: its results by rule, its rows, and one record."""

from typing import Any

import django_filters as filters
from django.db.models import OuterRef, Subquery, Sum
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.html import format_html
from django.utils.module_loading import import_string

from recon.desk.filters import DateInput, account_filter
from recon.desk.reports.comparisons import latest_checks
from recon.desk.reports.records import records
from recon.desk.uploads.actions.files import make_current
from recon.models import Kind, Report, Result, Role
from recon.reconcile.checks import inputs_of
from recon.reconcile.checks.agency import why_factors_unchecked
from recon.web.common import tags
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import Code, Count, Table, Text

_COUNTS = ("passed", "broken", "partly", "wholly_unchecked")


class ReportTable(Table):
    business_date = Text("Business date", order_by=("business_date", "report_pass"))
    account = Code("Account", order_by="account__code")
    title = Text("Report", linkify=True, order_by="kind")
    report_pass = Text("Pass")
    version = Text("Version")
    row_count = Count("Rows")
    passed = Count("Agreed", orderable=False)
    broken = Count("Broken", orderable=False)
    not_checked = Count("Not checked", orderable=False)
    stored_at = Text("Stored")

    def render_version(self, record: Report) -> str:
        return format_html(
            "{} {}",
            record.version,
            "" if record.current else tags.badge("withdrawn" if record.withdrawn else "superseded"),
        )

    def render_row_count(self, record: Report) -> str:
        count = tags.count(record.row_count)
        return (
            format_html('{} <span class="quiet">removed by retention</span>', count) if record.rows_removed else count
        )

    def render_broken(self, value: int) -> str:
        return format_html('<span class="bad-text">{}</span>', tags.count(value)) if value else "0"


class ReportFilter(filters.FilterSet):
    account = account_filter()
    kind = filters.ChoiceFilter(choices=Kind.choices, label="Report", empty_label="Any")
    date = filters.DateFilter(field_name="business_date", label="Business date", widget=DateInput)


def report_context(pk: int) -> dict[str, Any]:
    """The template context that every page of a report shares: the report, its latest checks and its tabs."""
    report = get_object_or_404(Report.objects.select_related("account", "upload"), pk=pk)
    checks = latest_checks(report)
    tabs = [("Checks", reverse("report", args=[pk])), ("Rows", reverse("rows", args=[pk]))]
    for check in checks.values():
        if check.report_id == report.pk:
            check.report = report
        for tab in inputs_of(check).tabs(report):
            tabs.append((tab.title, reverse(tab.route, args=[pk, check.family, tab.rule] if tab.rule else [pk])))
    withdrawal = report.deliveries.latest("withdrawn_at") if report.withdrawn else None
    return {"report": report, "checks": checks, "tabs": tabs, "withdrawal": withdrawal}


@needs_role(Role.VIEWER)
def reports(request: Request) -> HttpResponse:
    results = Result.objects.filter(run__report=OuterRef("pk"), run__live=True).values("run__report")
    totals = {name: Subquery(results.annotate(n=Sum(name)).values("n")) for name in ("passed", "broken", "not_checked")}
    with_totals = Report.objects.select_related("account").defer("envelope", "mentions").annotate(**totals)
    filtered = ReportFilter(
        request.GET, with_totals.order_by("-business_date", "account__code", "kind", "-report_pass", "-id")
    )
    table = ReportTable(request, filtered.qs, "No reports yet. Upload the morning's files to begin.")
    return render(request, "common/list.html", {"title": "Reports", "filter": filtered.form, "table": table})


@needs_role(Role.VIEWER)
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
        "factors_unchecked": why_factors_unchecked(context["report"], context["checks"]),
        "totals": {name: sum(getattr(r, name) for r in results) for name in _COUNTS},
        "versions": context["report"].versions().select_related("upload"),
    }
    return render(request, "reports/checks.html", context)


@needs_role(Role.VIEWER)
def rows(request: Request, pk: int) -> HttpResponseBase:
    """The Rows tab. Each kind of report names the function that renders it, as its `rows_view`."""
    context = report_context(pk)
    if context["report"].rows_removed and "export" not in request.GET:
        return render(request, "reports/removed.html", context)
    response: HttpResponseBase = import_string(context["report"].declared.rows_view)(request, context)
    return response


@needs_role(Role.VIEWER)
def record(request: Request, pk: int, line: int) -> HttpResponse:
    """Shows the record that starts on one line of the original file."""
    context = report_context(pk)
    found = [
        quoted for quoted in records(context["report"], {min(line, 2**30): set()}) if quoted.cards or quoted.unread
    ]
    if not found:
        raise Http404("No record starts on this line.")
    return render(request, "reports/record.html", context | {"record": found[0]})


@needs_role(Role.SUPERVISOR, "POST")
def restore(request: Request, pk: int) -> HttpResponse:
    """Makes this version of a report the current one."""
    version = get_object_or_404(Report, pk=pk)
    make_current(request.user, version)
    return redirect(version)
