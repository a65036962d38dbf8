"""A report's Rows tab. Each function here is a `rows_view` that a kind of report may name."""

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
    """Any of the report's tables that declares its columns."""
    report: Report = context["report"]
    shown = [table for table in report.declared.tables if table.columns]
    table = next((table for table in shown if table.name == request.GET.get("table")), shown[0])
    return _page(request, context | {"tables": shown if shown[1:] else []}, table, sheet(report)[table.name])


def open_trades(request: Request, context: dict[str, Any]) -> HttpResponseBase:
    """An Open Commitment's trades, or those behind one total of a footer."""
    report: Report = context["report"]
    trades = sheet(report)["trades"]
    group, side, wanted = (request.GET.get(name, "") for name in ("group", "side", "bucket"))
    if group:
        trades = trades.filter(group == GROUP)
    if side in SIDES:
        trades = trades.filter(on_side(side))
    if wanted:
        own = context["checks"].get(OwnCheck().family)
        trades = trades.filter(bucket(report.business_date, own and own.policy().aged_fail_days) == wanted)
    narrowed = list(filter(None, (group, wanted.replace("_", " "), side)))
    return _page(request, context | {"narrowed": narrowed}, report.declared.tables[0], trades)


def _page(request: Request, context: dict[str, Any], table: Table, rows: pl.DataFrame) -> HttpResponseBase:
    report, rows = context["report"], containing(request, rows)
    context |= {
        "table": table_for(table)(request, rows, "No rows.", report=report, descriptions=descriptions(report)),
        "shown": table,
        "sums": [(tags.label(column), rows[column].cast(pl.Int128).sum()) for column in table.summed],
    }
    return page_or_export(request, "reports/rows.html", context, table.name.replace("_", " "))
