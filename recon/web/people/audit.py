"""The Audit trail page, with its table and filter."""

from typing import Any

import django_filters as filters
import django_tables2 as tables
from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import render

from recon.desk.filters import DateInput
from recon.models import AuditEntry, Role
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import PROSE, Code, Count, Table, Text, link


class AuditTable(Table):
    id = Count("No.")
    at = tables.DateTimeColumn(verbose_name="When", format="Y-m-d H:i:s")
    actor = Text("Who")
    action = Text("Action")
    account = Code("Account")
    target = Text("Target")
    detail = Text("Detail", orderable=False, attrs=PROSE)

    def render_target(self, value: str, record: AuditEntry) -> str:
        kind, _, number = value.partition(" ")
        route = {"break": "break", "upload": "upload", "report": "report", "factors": "agency_file"}.get(kind)
        return link(value, route, number) if route and number.isdecimal() else value


class AuditFilter(filters.FilterSet):
    q = filters.CharFilter(method="anywhere", label="Words")
    actor = filters.CharFilter(lookup_expr="iexact", label="Who")
    account = filters.CharFilter(lookup_expr="iexact", label="Account")
    since = filters.DateFilter(field_name="at__date", lookup_expr="gte", label="From", widget=DateInput)
    until = filters.DateFilter(field_name="at__date", lookup_expr="lte", label="To", widget=DateInput)

    def anywhere(self, entries: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        return entries.filter(Q(action__icontains=text) | Q(target__iexact=text) | Q(detail__icontains=text))


@needs_role(Role.VIEWER)
def audit(request: Request) -> HttpResponse:
    filtered = AuditFilter(request.GET, AuditEntry.objects.order_by("-id"))
    table = AuditTable(request, filtered.qs, "No entries match.")
    return render(request, "common/list.html", {"title": "Audit trail", "filter": filtered.form, "table": table})
