"""The Positions tab: net par in the firm's books and at FICC, by CUSIP and settlement month."""

from typing import Any

import polars as pl
from django.http import Http404
from django.http.response import HttpResponseBase

from recon.desk.books import positions as desk_positions
from recon.models import Role
from recon.reconcile.checks import BooksCheck, inputs_as
from recon.rules.books.against_street import TieOut
from recon.web.books.position_tables import BooksBehindTable, ExportedPositionTable, StreetBehindTable
from recon.web.common.access import Request, needs_role
from recon.web.common.desk_words import descriptions_in
from recon.web.common.frames import containing
from recon.web.common.pages import page_or_export
from recon.web.reports.checks import why_not_shown
from recon.web.reports.reports import report_context


@needs_role(Role.VIEWER)
def positions(request: Request, pk: int) -> HttpResponseBase:
    context = report_context(pk)
    if (check := context["checks"].get(BooksCheck().family)) is None:
        raise Http404("This report has no positions.")
    context["waiting"] = why_not_shown(check)
    if not context["waiting"]:
        tie = inputs_as(BooksCheck, check).tie_out(check.report, check.policy())
        context["descriptions"] = descriptions_in(tie.street)
        view = _one_position if request.GET.get("cusip") else _all_positions
        context |= view(request, tie, context)
    return page_or_export(request, "books/positions.html", context, "positions")


def _all_positions(request: Request, tie: TieOut, context: dict[str, Any]) -> dict[str, Any]:
    rows = containing(request, desk_positions.positions(tie))
    unused = [name for name in ("books_unsided", "ficc_unsided") if not rows[name].sum()]
    totals_if_known = [
        pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum())
        for name in ("books_net", "ficc_net", "difference")
    ]
    return {
        "table": ExportedPositionTable(
            request,
            rows,
            "Nothing is open.",
            report=context["report"],
            without=unused,
            descriptions=context["descriptions"],
        ),
        "total": rows.select(*totals_if_known, differing=(pl.col("difference") != 0).sum()).row(0, named=True),
    }


def _one_position(request: Request, tie: TieOut, context: dict[str, Any]) -> dict[str, Any]:
    month = pl.col("settlement_month").cast(pl.String).fill_null("")
    in_position = (pl.col("cusip") == request.GET["cusip"]) & (month == request.GET.get("month", ""))
    ours, theirs = (
        rows.filter(in_position)
        .with_columns(matched=pl.col(line).is_in(tie.matches[line].implode()))
        .sort("matched", line)
        for rows, line in ((desk_positions.book_rows(tie), "line"), (tie.trades, "street_line"))
    )
    about: dict[str, Any] = {"report": context["report"], "summed": ("open_par",)}
    return {
        "description": context["descriptions"].get(request.GET["cusip"]),
        "ours": BooksBehindTable(request, ours, "No rows.", prefix="books-", **about),
        "theirs": StreetBehindTable(request, theirs, "No trades.", prefix="ficc-", **about),
    }
