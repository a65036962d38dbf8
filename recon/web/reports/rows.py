"""A report's Rows tab. A kind of report names one of these functions as its `rows_view`."""

from typing import Any

import polars as pl
from django.http.response import HttpResponseBase

from recon.kinds.kind import Table
from recon.models import Report
from recon.reconcile.checks import OwnCheck
from recon.reconcile.sheets import sheet
from recon.rules.core.any_report import GROUP
from recon.rules.trades.footers import SIDES, bucket, on_side
from recon.web.common import tags
from recon.web.common.access import Request
from recon.web.common.desk_words import descriptions
from recon.web.common.frames import containing
from recon.web.common.pages import page_or_export
from recon.web.reports.row_tables import table_for


def table_rows(request: Request, context: dict[str, Any]) -> HttpResponseBase:
    """Shows the requested table of the report, or else its first. Only tables that declare columns can be shown."""
    report: Report = context["report"]
    shown = [table for table in report.declared.tables if table.columns]
    table = next((table for table in shown if table.name == request.GET.get("table")), shown[0])
    return _page(request, context | {"tables": shown if shown[1:] else []}, table, sheet(report)[table.name])


def open_trades(request: Request, context: dict[str, Any]) -> HttpResponseBase:
    """Shows an Open Commitment's trades, or only the trades that make up one total in a footer."""
    report: Report = context["report"]
    trades = sheet(report)["trades"]
    group, side, bucket_name = (request.GET.get(name, "") for name in ("group", "side", "bucket"))
    if group:
        trades = trades.filter(group == GROUP)
    if side in SIDES:
        trades = trades.filter(on_side(side))
    if bucket_name:
        own_check = context["checks"].get(OwnCheck().family)
        trades = trades.filter(
            bucket(report.business_date, own_check and own_check.policy().aged_fail_days) == bucket_name
        )
    narrowed = list(filter(None, (group, bucket_name.replace("_", " "), side)))
    return _page(request, context | {"narrowed": narrowed}, report.declared.tables[0], trades)


def _page(request: Request, context: dict[str, Any], table: Table, rows: pl.DataFrame) -> HttpResponseBase:
    report, rows = context["report"], containing(request, rows)
    context |= {
        "table": table_for(table)(request, rows, "No rows.", report=report, descriptions=descriptions(report)),
        "shown": table,
        "sums": [(tags.label(column), rows[column].cast(pl.Int128).sum()) for column in table.summed],
    }
    return page_or_export(request, "reports/rows.html", context, table.name.replace("_", " "))
