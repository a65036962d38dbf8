"""The queue of cases, and a case's page. An action on a case is an action on its breaks, with the same controls."""

from typing import Any

from django.db.models import BooleanField, ExpressionWrapper, F, Q
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, render

from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.breaks.open_now import open_now
from recon.desk.cases import listing, progress
from recon.desk.cases.corrections import CORRECTION_COLUMNS
from recon.desk.cases.corrections import corrections as correction_rows
from recon.desk.cases.queries import draft_query
from recon.models import AuditEntry, Break, Case, Role
from recon.web.breaks import panels
from recon.web.breaks.queue_parts import queue_context
from recon.web.cases.forms import forms_context
from recon.web.cases.tables import CaseRows, CaseTable
from recon.web.common import downloads
from recon.web.common.access import Request, needs_role

_MOST_BREAKS_LISTED = 50
_MOST_ENTRIES = 1000
_MOST_RELATED = 5
_MATCHABLE_RULES = ("not_on_books", "not_at_street", "book_terms")
_OF_OPEN_CASES = ("severity", "open_breaks", "par_in_doubt", "cash_in_doubt", "age", "due")


@needs_role(Role.VIEWER)
def cases(request: Request) -> HttpResponse:
    filtered, now = listing.CaseFilter(request.GET, request.user), open_now()
    context = queue_context(request, filtered, now, "cases")
    found = filtered.among(now)
    rows = CaseRows(found, now, request.GET.get("sort", ""))
    without = _OF_OPEN_CASES if context["queue"] == "closed" else ("closed_on",)
    context |= {
        "table": CaseTable(request, rows, "No cases here.", now=now, query=context["query"], without=without),
        "in_doubt": listing.in_doubt_in(found, now),
        "count": found.height,
    }
    return render(request, "cases/list.html", context)


@needs_role(Role.VIEWER)
def export(request: Request, form: str) -> StreamingHttpResponse:
    """Exports the filtered cases, in the order of the list."""
    now = open_now()
    found = listing.CaseFilter(request.GET, request.user).among(now)
    ids = listing.ids_in_order(found, now, request.GET.get("sort", ""))
    return downloads.table("cases", form, listing.EXPORT_COLUMNS, listing.export_rows(ids, now))


@needs_role(Role.VIEWER)
def corrections(request: Request, form: str) -> StreamingHttpResponse:
    """Exports the changes to the firm's books that would fix the filtered cases."""
    rows = correction_rows(listing.CaseFilter(request.GET, request.user).cases)
    return downloads.table("corrections", form, CORRECTION_COLUMNS, rows)


@needs_role(Role.VIEWER)
def case(request: Request, pk: int) -> HttpResponse:
    shown_case = get_object_or_404(Case.objects.select_related("account"), pk=pk)
    breaks, now = _first_breaks(shown_case), open_now()
    still_open = [item for item in breaks if item.is_open]
    records = listing.records_of(shown_case, still_open or breaks)
    context = {
        "case": shown_case,
        "breaks": breaks,
        "records": records,
        "corrections": [
            dict(zip(CORRECTION_COLUMNS, row, strict=True)) for row in correction_rows(Case.objects.filter(pk=pk))
        ],
        "letter": draft_query(shown_case) if still_open else "",
        "progress": progress.progress_of([shown_case], now)[pk],
        "related": progress.open_on_the_same_trades(shown_case, breaks, now, _MOST_RELATED),
        "history": _history(breaks),
    }
    context |= forms_context(shown_case, breaks, request.user) | _matching(still_open, request.GET.get("match"))
    return render(request, "cases/detail.html", context)


def _first_breaks(shown_case: Case) -> list[Break]:
    """The breaks that the page lists, with the open breaks first."""
    is_closed = ExpressionWrapper(~Q(status__in=Break.OPEN), BooleanField())
    # The `+ 0` stops PostgreSQL, when it has no statistics, from scanning every break in order of id to find these.
    in_order = shown_case.breaks.order_by(is_closed, F("id") + 0)
    ids = list(in_order.values_list("id", flat=True)[:_MOST_BREAKS_LISTED])
    found = breaks_for_listing().select_related("report__upload", "approver").in_bulk(ids)
    return [found[pk] for pk in ids]


def _matching(still_open: list[Break], asked: str | None) -> dict[str, Any]:
    """The panels for matching by hand. They are for one break at a time: the one asked for, or else the first."""
    matchable = [item for item in still_open if item.rule in _MATCHABLE_RULES]
    if not matchable:
        return {}
    chosen = next((item for item in matchable if str(item.pk) == asked), matchable[0])
    return {"matchable": matchable, "to_match": chosen} | panels.matching(chosen)


def _history(breaks: list[Break]) -> list[tuple[AuditEntry, str]]:
    """Each event's entry, with the name of its break if the case has several and the event touched only that one."""
    names = {item.pk: str(item) for item in breaks}
    return [
        (event.entry, names[event.breaks[0]] if len(event.breaks) == 1 < len(names) else "")
        for event in progress.history(names, _MOST_ENTRIES)
    ]
