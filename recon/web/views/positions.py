"""The firm's books beside FICC, by CUSIP and settlement month."""

from typing import Any

import polars as pl
from django.http import Http404, HttpResponse
from django.shortcuts import render

from recon.models import Role
from recon.reconcile.checks import BooksCheck, inputs_as
from recon.review import positions as figures
from recon.rules.books import TieOut
from recon.web.access import Request, needs
from recon.web.frames import containing
from recon.web.tables import books as tables
from recon.web.views.checks import why_not_shown
from recon.web.views.reports import report_context


@needs(Role.VIEWER)
def positions(request: Request, pk: int) -> HttpResponse:
    context = report_context(pk)
    if (check := context["checks"].get(BooksCheck().family)) is None:
        raise Http404("This report has no positions.")
    context["waiting"] = why_not_shown(check)
    if not context["waiting"]:
        tie = inputs_as(BooksCheck, check).tie_out(check.report, check.policy())
        view = _behind_one if request.GET.get("cusip") else _all
        context |= view(request, tie, context)
    return render(request, "reports/positions.html", context)


def _all(request: Request, tie: TieOut, context: dict[str, Any]) -> dict[str, Any]:
    rows = containing(request, figures.positions(tie))
    unused = [name for name in ("books_unsided", "ficc_unsided") if not rows[name].sum()]
    whole = [
        pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum())
        for name in ("books_net", "ficc_net", "difference")
    ]
    return {
        "table": tables.NetPositionTable(request, rows, "Nothing is open.", report=context["report"], without=unused),
        "total": rows.select(*whole, differing=(pl.col("difference") != 0).sum()).row(0, named=True),
    }


def _behind_one(request: Request, tie: TieOut, context: dict[str, Any]) -> dict[str, Any]:
    month = pl.col("settlement_month").cast(pl.String).fill_null("")
    its = (pl.col("cusip") == request.GET["cusip"]) & (month == request.GET.get("month", ""))
    ours, theirs = (
        rows.filter(its).with_columns(matched=pl.col(line).is_in(tie.matches[line].implode())).sort("matched", line)
        for rows, line in ((figures.book_rows(tie), "line"), (tie.trades, "street_line"))
    )
    return {
        "ours": tables.BooksBehindTable(request, ours, "No rows.", report=context["report"], prefix="books-"),
        "theirs": tables.StreetBehindTable(request, theirs, "No trades.", report=context["report"], prefix="ficc-"),
    }
