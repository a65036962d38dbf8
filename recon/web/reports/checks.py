"""A rule's page, with each reported figure beside the computed one, and the roll-forward page."""

from typing import Any

import polars as pl
from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from recon.desk.reports.comparisons import AGREES, DIFFERS, IN_PART, NOT_CHECKED, side_by_side
from recon.models import Check, Report, Result, Role
from recon.reconcile.checks import RollCheck, as_it_ran, inputs_as
from recon.web.common.access import Request, needs_role
from recon.web.common.desk_words import descriptions
from recon.web.common.frames import containing
from recon.web.common.pages import page_or_export
from recon.web.reports import check_tables
from recon.web.reports.reports import report_context

_TABLES: dict[str, type[check_tables.RuleTable]] = {
    "open_par": check_tables.OpenParTable,
    "cusip_footer": check_tables.FooterTable,
    "report_footer": check_tables.ReportFooterTable,
    "tap_amount": check_tables.TapTable,
    "income_posting": check_tables.IncomeTable,
    "booked_trade": check_tables.BookedTable,
    "not_on_books": check_tables.UnmatchedTable,
    "not_at_street": check_tables.UnmatchedTable,
}
_UNMATCHED_SIDE = {"not_on_books": "actual", "not_at_street": "expected"}


@needs_role(Role.VIEWER)
def rule(request: Request, pk: int, family: str, rule: str) -> HttpResponseBase:
    context, check = check_and_context(pk, family)
    context["result"] = get_object_or_404(check.results.defer(*Result.PACKED), rule=rule)
    table = _TABLES.get(rule, check_tables.RuleTable)
    if (rows := side_by_side(check, rule, table.KEEP)) is not None:
        if rule == "tap_amount":
            rows = _with_direction(check, rows)
        if rule in _UNMATCHED_SIDE:
            rows = check_tables.UnmatchedTable.blanked(rows, _UNMATCHED_SIDE[rule])
        counts = dict(rows["outcome"].value_counts().iter_rows())
        context["outcomes"] = [(name, counts.get(name, 0)) for name in (AGREES, DIFFERS, NOT_CHECKED)]
        context["outcomes"] += [(IN_PART, counts[IN_PART])] if IN_PART in counts else []
        rows = rows.sort(pl.col("outcome") != DIFFERS, maintain_order=True)
        if show := request.GET.getlist("show"):
            rows = rows.filter(pl.col("outcome").is_in(show))
        described = descriptions(check.report) if "cusip" in table.KEEP or table is check_tables.FooterTable else {}
        context["table"] = table(
            request, containing(request, rows), "No rows.", report=check.report, rule=rule, descriptions=described
        )
        if table in (check_tables.RuleTable, check_tables.UnmatchedTable):  # other tables set their own headings
            context["table"].name_sides(context["result"].definition.sides)
    else:
        context["waiting"] = why_not_shown(check)
    return page_or_export(request, "reports/rule.html", context, rule.replace("_", " "))


@needs_role(Role.VIEWER)
def roll(request: Request, pk: int) -> HttpResponseBase:
    """The roll-forward by CUSIP, or the trades behind one figure if the address names a `figure`."""
    context, check = check_and_context(pk, RollCheck().family)
    inputs = inputs_as(RollCheck, check)
    context["waiting"] = why_not_shown(check)
    context["ran"] = bool(context["waiting"]) and check.results.filter(rule="roll_forward", passed__gt=0).exists()
    if not context["waiting"]:
        trades = inputs.roll(check.report, check.policy()).trades
        sums = [
            pl.col(check_tables.MOVES).cast(pl.Int128).sum(),
            (pl.col(check_tables.MOVES) != 0).sum().name.suffix("_trades"),
        ]
        figure, cusip = request.GET.get("figure"), request.GET.get("cusip")
        about: dict[str, Any] = {"report": check.report, "descriptions": descriptions(check.report)}
        if figure in check_tables.MOVES:
            rows = trades.filter(pl.col(figure) != 0, pl.col("group_cusip") == cusip if cusip else True)
            context["table"] = check_tables.RollTradeTable(request, rows, **about)
        else:
            rows = trades.group_by("group_cusip").agg(sums).sort(pl.col("unexplained_trades") == 0, "group_cusip")
            context["table"] = check_tables.RollTable(request, rows, "No trades.", **about)
        total = trades.select(*sums, group_cusip=pl.lit("Total")).row(0, named=True)
        context |= {
            "totals": [
                (name, check_tables.RollTable.base_columns[name].verbose_name, total[name])
                for name in check_tables.MOVES
            ],
            "sources": Report.objects.filter(pk__in=inputs.reports_read()).order_by(
                "business_date", "report_pass", "kind"
            ),
            "figure": figure if figure in check_tables.MOVES else None,
        }
    return page_or_export(request, "reports/roll.html", context, "roll forward")


def check_and_context(pk: int, family: str) -> tuple[dict[str, Any], Check]:
    """Returns the report's page context and its latest check of `family`, or answers 404 if it has none."""
    context = report_context(pk)
    if family not in context["checks"]:
        raise Http404("This report has no such check.")
    return context, context["checks"][family]


def why_not_shown(check: Check) -> str:
    """The reason that a check's rows cannot be shown, or an empty string if they can."""
    return check.failure or as_it_ran(check).waiting


def _with_direction(check: Check, amounts: pl.DataFrame) -> pl.DataFrame:
    """Adds the TAP's computed direction. A row agrees only if both its amount and its direction do."""
    directions = side_by_side(check, "tap_direction")
    assert directions is not None  # it runs whenever tap_amount does
    flipped = (directions["outcome"] == DIFFERS) & (amounts["outcome"] != DIFFERS)
    return amounts.with_columns(
        direction=directions["expected_text"],
        outcome=pl.when(flipped).then(pl.lit(DIFFERS)).otherwise("outcome"),
        rule=pl.when(flipped).then(pl.lit("tap_direction")).otherwise(pl.lit("tap_amount")),
    )
