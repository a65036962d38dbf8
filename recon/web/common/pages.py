"""Helpers for views: exporting a page's tables, and reading a date from an address."""

from datetime import date
from typing import Any

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.text import slugify

from recon.web.common import downloads
from recon.web.common.tables import Table


def page_or_export(request: HttpRequest, template: str, context: dict[str, Any], name: str) -> HttpResponseBase:
    """Renders the page, or sends its table as a file if the address has `?export=csv` or `?export=xlsx`.

    On a page with several tables, the parameter starts with the table's prefix, as in `?tap-export=csv`.
    """
    for table in context.values():
        if isinstance(table, Table) and (form := request.GET.get(table.export_field)) in downloads.FORMS:
            title = slugify(f"{name} {table.prefix or ''}")
            suffix = f"{report.account.code} {report.business_date}" if (report := context.get("report")) else ""
            return downloads.table(slugify(f"{title} {suffix}"), form, *table.exported(), sheet=title)
    return render(request, template, context | {"exportable": True})


def asked_date(text: str | None) -> date | None:
    """Parses an ISO date from an address. Returns None if it is missing, invalid or outside 1990 to 2099."""
    try:
        day = date.fromisoformat(text or "")
    except ValueError:
        return None
    return day if 1990 <= day.year < 2100 else None
