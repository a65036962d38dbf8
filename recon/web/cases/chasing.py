"""The open cases by counterparty, the query to send to each, and the queries that were sent."""

from datetime import datetime
from functools import cached_property
from urllib.parse import quote

import polars as pl
from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import date as date_text
from django.utils.timezone import localtime

from recon.desk.access import Refused
from recon.desk.cases import queries
from recon.desk.cases.actions.chasing import record_sent
from recon.desk.cases.chasing import Chasing, sent_at
from recon.models import Case, Role, SentQuery
from recon.web.common import posts
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import PROSE, Amount, Code, Count, Table, TableRow, Text, link

_LONGEST_MAILTO = 2000  # some mail programs cut a longer link short


class _Which(posts.Post):
    """Names the cases of a query: all of a counterparty's, or one."""

    refusal = "That is not what the page sent. Load it again."
    to = posts.Text(strip=False)
    case = forms.IntegerField(required=False, min_value=1, max_value=2**62)


class _Sent(_Which):
    version = posts.Text(required=True)
    waiting = forms.BooleanField(required=False)


class _ChasedTable(Table):
    @cached_property
    def _sent_at(self) -> dict[int, datetime]:
        return sent_at([row.record["last_query"] for row in self.paginated_rows])

    def render_to(self, value: str) -> str:
        return link(value, "query", to=value)

    def render_last_query(self, value: int | None) -> str:
        return link(_when(self._sent_at[value]), "sent_query", value) if value else "Never"


class _CounterpartyTable(_ChasedTable):
    to = Text("Counterparty")
    cases = Count("Cases")
    never_chased = Count("Never chased")
    age = Count("Oldest, in business days")
    par_in_doubt = Amount("Par in doubt")
    cash_in_doubt = Amount("Cash in doubt")
    last_query = Text("Last chased", empty_values=())


class _CaseTable(_ChasedTable):
    to = Text("Counterparty")
    case = Text("Case", orderable=False)
    account = Code("Account", orderable=False)
    summary = Text("What happened", accessor="case", orderable=False, attrs=PROSE)
    age = Count("Age, in business days")
    last_query = Text("Last chased", empty_values=())

    @cached_property
    def _cases(self) -> dict[int, Case]:
        shown = [row.record["case"] for row in self.paginated_rows]
        return Case.objects.select_related("account").defer("corrections").in_bulk(shown)

    def render_case(self, value: int) -> str:
        return link(self._cases[value].get_cause_display(), "case", value)

    def render_account(self, record: TableRow) -> str:
        return self._cases[record["case"]].account.code

    def render_summary(self, value: int) -> str:
        return self._cases[value].summary


class _SentTable(Table):
    at = Text("Sent", orderable=False)
    user = Text("By", orderable=False)
    counterparty = Text("To", orderable=False)
    cases = Count("Cases", orderable=False)

    def render_at(self, record: SentQuery) -> str:
        return link(_when(record.at), "sent_query", record.pk)

    def render_cases(self, value: list[int]) -> str:
        return str(len(value))


@needs_role(Role.VIEWER)
def chasing(request: Request) -> HttpResponse:
    found = Chasing.load()
    context = {
        "count": found.cases.height,
        "not_listed": found.now.cases.frame.height - found.cases.height,
        "counterparties": _CounterpartyTable(request, found.counterparties(), "There is nobody to chase.", prefix="c-"),
        "cases": _CaseTable(request, found.cases.sort(pl.col("to"), maintain_order=True)),
        "sent": _sent_table(request),
    }
    return render(request, "cases/chasing.html", context)


@needs_role(Role.VIEWER)
def query(request: Request) -> HttpResponse:
    form = _Which(request.GET)
    if not form.is_valid():
        raise Refused(form.refusal)
    to, case = form.cleaned_data["to"] or None, form.cleaned_data["case"]
    if to is None and case is None:
        return redirect("chasing")
    found = Chasing.load(to, case)
    draft = queries.draft(found)
    to = draft.to if draft else to
    context = {
        "to": to,
        "case": case,
        "draft": draft,
        "count": found.cases.height,
        "cases": _CaseTable(request, found.cases, without=["to"]),
        "sent": _sent_table(request, to or ""),
    }
    return render(request, "cases/query.html", context | (_mailto(draft) if draft else {}))


@needs_role(Role.ANALYST, "POST")
def record(request: Request) -> HttpResponse:
    sent = record_sent(request.user, **_Sent.read(request))
    messages.success(request, f"Recorded that you sent this query to {sent.counterparty}.")
    return redirect(sent)


@needs_role(Role.VIEWER)
def sent_query(request: Request, pk: int) -> HttpResponse:
    sent = get_object_or_404(SentQuery.objects.select_related("user"), pk=pk)
    cases = Case.objects.select_related("account").defer("corrections").in_bulk(sent.cases)
    return render(request, "cases/sent_query.html", {"sent": sent, "cases": [cases.get(case) for case in sent.cases]})


def _sent_table(request: Request, to: str | None = None) -> _SentTable:
    sent = SentQuery.objects.select_related("user").defer("text").order_by("-id")
    if to is None:
        return _SentTable(request, sent, "No query has been sent.", prefix="s-")
    return _SentTable(request, sent.filter(counterparty=to), "None yet.", prefix="s-", without=["counterparty"])


def _mailto(draft: queries.Draft) -> dict[str, object]:
    """A link that starts the email. It has no body if the text is too long for a link."""
    start = f"mailto:?subject={quote(draft.subject)}"
    whole = start + "&body=" + quote(draft.body.replace("\n", "\r\n"), safe="")
    fits = len(whole) <= _LONGEST_MAILTO
    return {"mailto": whole if fits else start, "fits": fits}


def _when(moment: datetime) -> str:
    return date_text(localtime(moment), "DATETIME_FORMAT")
