"""The reconciliation views: reported beside computed, row by row."""

from typing import Any

import polars as pl
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from recon.desk.reports.comparisons import AGREES, DIFFERS, IN_PART, NOT_CHECKED, side_by_side
from recon.models import Check, Match, Pairing, Report, Result, Role, Translation
from recon.reconcile.checks import BooksCheck, RollCheck, as_it_ran, inputs_as
from recon.review.hand_matches import joined_by
from recon.review.translations import offers_for
from recon.rules.books.against_street import book_terms
from recon.rules.core.verdict import judge
from recon.web.common import posts
from recon.web.common.access import Request, back, needs
from recon.web.common.desk_words import descriptions
from recon.web.common.frames import containing
from recon.web.common.pages import page_or_export
from recon.web.reports import check_tables as tables
from recon.web.reports.reports import report_context
from recon.workflow import pairing, translations

_TABLES: dict[str, type[tables.RuleTable]] = {
    "open_par": tables.OpenParTable,
    "cusip_footer": tables.FooterTable,
    "report_footer": tables.ReportFooterTable,
    "tap_amount": tables.TapTable,
    "income_posting": tables.IncomeTable,
    "booked_trade": tables.BookedTable,
    "not_on_books": tables.UnmatchedTable,
    "not_at_street": tables.UnmatchedTable,
}
_UNMATCHED_SIDE = {"not_on_books": "actual", "not_at_street": "expected"}


def _check(pk: int, family: str) -> tuple[dict[str, Any], Check]:
    context = report_context(pk)
    if family not in context["checks"]:
        raise Http404("This report has no such check.")
    return context, context["checks"][family]


def why_not_shown(check: Check) -> str:
    """Why a check's rows cannot be shown, if they cannot."""
    return check.failure or as_it_ran(check).waiting


@needs(Role.VIEWER)
def rule(request: Request, pk: int, family: str, rule: str) -> HttpResponseBase:
    context, check = _check(pk, family)
    context["result"] = get_object_or_404(check.results.defer(*Result.PACKED), rule=rule)
    table = _TABLES.get(rule, tables.RuleTable)
    if (rows := side_by_side(check, rule, table.KEEP)) is not None:
        if rule == "tap_amount":
            rows = _with_direction(check, rows)
        if rule in _UNMATCHED_SIDE:
            rows = tables.UnmatchedTable.blanked(rows, _UNMATCHED_SIDE[rule])
        counts = dict(rows["outcome"].value_counts().iter_rows())
        context["outcomes"] = [(name, counts.get(name, 0)) for name in (AGREES, DIFFERS, NOT_CHECKED)]
        context["outcomes"] += [(IN_PART, counts[IN_PART])] if IN_PART in counts else []
        rows = rows.sort(pl.col("outcome") != DIFFERS, maintain_order=True)
        if show := request.GET.getlist("show"):
            rows = rows.filter(pl.col("outcome").is_in(show))
        described = descriptions(check.report) if "cusip" in table.KEEP or table is tables.FooterTable else {}
        context["table"] = table(
            request, containing(request, rows), "No rows.", report=check.report, rule=rule, descriptions=described
        )
        if table in (tables.RuleTable, tables.UnmatchedTable):  # the others have titles of their own
            context["table"].name_sides(context["result"].definition.sides)
    else:
        context["waiting"] = why_not_shown(check)
    return page_or_export(request, "reports/rule.html", context, rule.replace("_", " "))


def _with_direction(check: Check, amounts: pl.DataFrame) -> pl.DataFrame:
    """A TAP is right only if both its amount and its direction are."""
    directions = side_by_side(check, "tap_direction")
    assert directions is not None  # it runs whenever tap_amount does
    flipped = (directions["outcome"] == DIFFERS) & (amounts["outcome"] != DIFFERS)
    return amounts.with_columns(
        direction=directions["expected_text"],
        outcome=pl.when(flipped).then(pl.lit(DIFFERS)).otherwise("outcome"),
        rule=pl.when(flipped).then(pl.lit("tap_direction")).otherwise(pl.lit("tap_amount")),
    )


@needs(Role.VIEWER)
def roll(request: Request, pk: int) -> HttpResponseBase:
    context, check = _check(pk, RollCheck().family)
    inputs = inputs_as(RollCheck, check)
    context["waiting"] = why_not_shown(check)
    if not context["waiting"]:
        trades = inputs.roll(check.report, check.policy()).trades
        sums = [pl.col(tables.MOVES).cast(pl.Int128).sum(), (pl.col(tables.MOVES) != 0).sum().name.suffix("_trades")]
        figure, cusip = request.GET.get("figure"), request.GET.get("cusip")
        about: dict[str, Any] = {"report": check.report, "descriptions": descriptions(check.report)}
        if figure in tables.MOVES:
            rows = trades.filter(pl.col(figure) != 0, pl.col("group_cusip") == cusip if cusip else True)
            context["table"] = tables.RollTradeTable(request, rows, **about)
        else:
            rows = trades.group_by("group_cusip").agg(sums).sort(pl.col("unexplained_trades") == 0, "group_cusip")
            context["table"] = tables.RollTable(request, rows, "No trades.", **about)
        total = trades.select(*sums, group_cusip=pl.lit("Total")).row(0, named=True)
        context |= {
            "totals": [(name, tables.RollTable.base_columns[name].verbose_name, total[name]) for name in tables.MOVES],
            "sources": Report.objects.filter(pk__in=inputs.reports_read()).order_by(
                "business_date", "report_pass", "kind"
            ),
            "figure": figure if figure in tables.MOVES else None,
        }
    return page_or_export(request, "reports/roll.html", context, "roll forward")


@needs(Role.VIEWER)
def books(request: Request, pk: int) -> HttpResponseBase:
    context, check = _check(pk, BooksCheck().family)
    inputs = inputs_as(BooksCheck, check)
    context["waiting"] = why_not_shown(check)
    if context["waiting"]:
        context["offers"] = offers_for(context["report"]) if inputs.street is None else []
    else:
        tie = inputs.tie_out(check.report, check.policy())
        verdict, number = judge(book_terms(tie)), pl.col("street_trade_number")
        differs, unchecked = (number.is_in(some.implode()) for some in (verdict.findings["subject"], verdict.unchecked))
        terms = pl.when(differs).then(pl.lit(DIFFERS)).when(unchecked).then(pl.lit(IN_PART)).otherwise(pl.lit(AGREES))
        pairs = tie.pairs.with_columns(terms=terms).sort(pl.col("terms") != DIFFERS, "line")
        counts = dict(pairs["method"].value_counts().iter_rows())
        if method := request.GET.get("method"):
            pairs = pairs.filter(pl.col("method") == method)
        pending = check.report.account.pairings.filter(state=Pairing.State.PENDING)
        street = Report.objects.get(pk=tie.street.id)
        can_change = request.user.can_work and check.live
        context |= {
            "table": tables.MatchTable(
                request,
                containing(request, pairs),
                "No matches.",
                report=check.report,
                descriptions=descriptions(street),
                without=() if can_change else ["undo"],
            ),
            "methods": [(method, label, counts.get(method, 0)) for method, label in Match.Method.choices],
            "left": {result.rule: result.broken for result in check.results.only("run", "rule", "broken")},
            "street": street,
            "can_change": can_change,
            "offers": offers_for(context["report"], tie),
            "sources": Report.objects.filter(pk__in=[check.report_id, *inputs.sources]).order_by("source"),
            "pending": [(one, joined_by(one, tie)) for one in pending.select_related("user", "account").order_by("id")],
        }
    return page_or_export(request, "reports/books.html", context, "matches")


@needs(Role.ANALYST, "POST")
def pair(request: Request, pk: int) -> HttpResponse:
    said = posts.HandMatch.read(request)
    reference, number, together = said["reference"], said["trade_number"], said["together"]
    made = pairing.decide(request.user, get_object_or_404(Report, pk=pk), reference, number, together)
    if made.state == Pairing.State.PENDING:
        messages.info(request, "That joins several rows to several trades, so a supervisor must approve it first.")
        return back(request)
    messages.success(
        request, f"{reference} and {number} are {'matched' if together else 'kept apart'}, on later days too."
    )
    return back(request)


@needs(Role.ANALYST, "POST")
def second_opinion(request: Request, pk: int, approved: bool) -> HttpResponse:
    made = get_object_or_404(Pairing, pk=pk)
    (pairing.approve if approved else pairing.decline)(request.user, made)
    messages.success(request, f"The match of {made.reference} is {'approved' if approved else 'declined'}.")
    return back(request)


@needs(Role.SUPERVISOR, "POST")
def translate(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Report, pk=pk)
    taken = translations.take_up(request.user, held, posts.Offers.read(request)["offer"])
    if taken[0].kind == Translation.Kind.ACCOUNT:
        messages.success(
            request, f"{held.account} is now read as {taken[0].at_ficc}, and its books are being read again."
        )
        return redirect(held.upload)
    messages.success(request, "That is now a setting of this account, and its unsigned days have been checked again.")
    return back(request)
