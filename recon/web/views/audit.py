"""Searching the audit trail."""

from django.http import HttpResponse
from django.shortcuts import render

from recon.models import AuditEntry, Role
from recon.web.common.access import Request, needs
from recon.web.filters import AuditFilter
from recon.web.tables.lists import AuditTable


@needs(Role.VIEWER)
def audit(request: Request) -> HttpResponse:
    filtered = AuditFilter(request.GET, AuditEntry.objects.order_by("-id"))
    table = AuditTable(request, filtered.qs, "No entries match.")
    return render(request, "common/list.html", {"title": "Audit trail", "filter": filtered.form, "table": table})
