"""The Matches tab of the firm's books."""

import polars as pl
from django.contrib import messages
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.html import format_html

from recon.desk.books.actions import translations
from recon.desk.books.hand_matches import held_back, joined_by
from recon.desk.books.translations import offers_for
from recon.desk.reports.comparisons import AGREES, DIFFERS, IN_PART
from recon.models import Match, Pairing, Report, Role, Translation
from recon.reconcile.checks import BooksCheck, inputs_as
from recon.rules.books.against_street import book_terms
from recon.rules.core.verdict import judge
from recon.web.common import posts, tags
from recon.web.common.access import Request, back, needs_role
from recon.web.common.desk_words import descriptions
from recon.web.common.frames import containing
from recon.web.common.pages import page_or_export
from recon.web.common.tables import Amount, Code, LineLink, Settles, Table, TableRow, Text, TradeLink, link
from recon.web.common.totals import Total
from recon.web.reports.checks import check_and_context, why_not_shown


class Method(Text):
    def render(self, value: str) -> str:
        return self.plain(value)

    def plain(self, value: str) -> str:
        return Match.Method(value).label


class MatchTable(Table):
    NOT_EXPORTED = ("undo",)
    file_line = LineLink("Line")
    name = Code("Books' ref")
    street_trade_number = TradeLink("FICC's trade")
    method = Method("Matched by")
    cusip = Code("CUSIP")
    side = Text("Side")
    settlement_date = Settles("Settles")
    price = Amount("Price", 12)
    open_par = Amount("Books' par")
    street_open_par = Amount("FICC's par")
    terms = Text("Terms")
    undo = Text("Action", accessor="name", orderable=False)

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        """A books row or a FICC trade that is in several matches counts only once in the total par."""
        line = {"open_par": "line", "street_open_par": "street_line"}.get(name)
        return Total.of_scaled(rows.unique(line)[name], 2) if line else None

    def render_terms(self, value: str, record: TableRow) -> str:
        query = {"account": self.about["report"].account.code, "q": record["street_trade_number"], "queue": "all"}
        return link(tags.badge(value), "breaks", **query) if value == DIFFERS else tags.badge(value)

    def render_undo(self, record: TableRow) -> str:
        button = '<button class="link" form="unmatch" name="pair" value="{}:{}">Unmatch</button>'
        return format_html(button, record["street_trade_number"], record["name"])


@needs_role(Role.VIEWER)
def books(request: Request, pk: int) -> HttpResponseBase:
    """The Matches tab: each row of the books beside the FICC trade that it matched."""
    context, check = check_and_context(pk, BooksCheck().family)
    inputs = inputs_as(BooksCheck, check)
    context["waiting"] = why_not_shown(check)
    if context["waiting"]:
        context["offers"] = offers_for(context["report"]) if inputs.street is None else []
    else:
        tie = inputs.tie_out(check.report, check.policy())
        verdict, number = judge(book_terms(tie)), pl.col("street_trade_number")
        differs, unchecked = (
            number.is_in(subjects.implode()) for subjects in (verdict.findings["subject"], verdict.unchecked)
        )
        terms = pl.when(differs).then(pl.lit(DIFFERS)).when(unchecked).then(pl.lit(IN_PART)).otherwise(pl.lit(AGREES))
        pairs = tie.pairs.with_columns(terms=terms).sort(pl.col("terms") != DIFFERS, "line")
        counts = dict(pairs["method"].value_counts().iter_rows())
        if method := request.GET.get("method"):
            pairs = pairs.filter(pl.col("method") == method)
        pending = check.report.account.pairings.filter(state=Pairing.State.PENDING)
        pending = pending.select_related("user", "account").order_by("id")
        proposed = {(proposal.reference, proposal.trade_number) for proposal in pending}
        street = Report.objects.get(pk=tie.street.id)
        can_change = request.user.can_work and check.live
        context |= {
            "table": MatchTable(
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
            "held_back": [held for held in held_back(tie) if held[0] not in proposed],
            "pending": [(proposal, joined_by(proposal, tie)) for proposal in pending],
        }
    return page_or_export(request, "books/matches.html", context, "matches")


@needs_role(Role.SUPERVISOR, "POST")
def translate(request: Request, pk: int) -> HttpResponse:
    """Accepts suggested translations between the names in the firm's books and FICC's names."""
    report = get_object_or_404(Report, pk=pk)
    accepted = translations.accept_offers(request.user, report, posts.Offers.read(request)["offer"])
    if accepted[0].kind == Translation.Kind.ACCOUNT:
        messages.success(
            request, f"{report.account} is now read as {accepted[0].at_ficc}, and its books are being read again."
        )
        return redirect(report.upload)
    messages.success(request, "That is now a setting of this account, and its unsigned days have been checked again.")
    return back(request)
