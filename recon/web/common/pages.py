"""A page whose tables can be saved from its own address."""

from datetime import date
from typing import Any

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.text import slugify

from recon.web.common import downloads
from recon.web.common.tables import Table


def page_or_export(request: HttpRequest, template: str, context: dict[str, Any], name: str) -> HttpResponseBase:
    """`?export=csv` or `xlsx` gives the table instead. Where a page has several, each has its prefix before that."""
    for table in context.values():
        if isinstance(table, Table) and (form := request.GET.get(table.export_field)) in downloads.FORMS:
            own = slugify(f"{name} {table.prefix or ''}")
            whose = f"{report.account.code} {report.business_date}" if (report := context.get("report")) else ""
            return downloads.table(slugify(f"{own} {whose}"), form, *table.exported(), sheet=own)
    return render(request, template, context | {"exportable": True})


def asked_date(text: str | None) -> date | None:
    try:
        day = date.fromisoformat(text or "")
    except ValueError:
        return None
    return day if 1990 <= day.year < 2100 else None
