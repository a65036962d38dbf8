"""The queue of cases, and a case's page. An action on a case is an action on its breaks, with the same controls."""

from itertools import groupby
from typing import Any

import polars as pl
from django.db.models import F
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, render

from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.breaks.open_now import open_now
from recon.desk.breaks.selection import Listed
from recon.desk.cases import listing
from recon.desk.cases.corrections import CORRECTION_COLUMNS
from recon.desk.cases.corrections import corrections as correction_rows
from recon.desk.cases.queries import draft_query
from recon.models import AuditEntry, Break, Case, Cause, Desk, Role, User
from recon.models.cases import Whose
from recon.storage import bulk
from recon.web.cases.tables import CaseTable
from recon.web.common import downloads
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import Ordered

_MOST_BREAKS_LISTED = 50
_SORTS = {"account": "account__code"} | {
    name: name for name in ("cause", "open_breaks", "at_stake", "par_in_doubt", "cash_in_doubt")
}


@needs_role(Role.VIEWER)
def cases(request: Request) -> HttpResponse:
    filtered = listing.CaseFilter(request.GET, request.user)
    query = request.GET.copy()
    query.pop("page", None)
    now = open_now()
    found = filtered.among(now)
    shown = Case.objects.defer("corrections").select_related("account")
    rows = Ordered(shown, found.height, _ids_in_order(found, request.GET.get("sort", "")))
    context = {
        "filter": filtered.form,
        "table": CaseTable(request, rows, "No cases here.", now=now),
        "in_doubt": listing.in_doubt_in(found, now),
        "count": found.height,
        "queues": listing.CASE_QUEUES,
        "queue": request.GET.get("queue") or "open",
        "query": query.urlencode(),
    }
    return render(request, "cases/list.html", context)


@needs_role(Role.VIEWER)
def corrections(request: Request, form: str) -> StreamingHttpResponse:
    """Exports the changes to the firm's books that would fix the filtered cases."""
    rows = correction_rows(listing.CaseFilter(request.GET, request.user).cases)
    return downloads.table("corrections", form, CORRECTION_COLUMNS, rows)


@needs_role(Role.VIEWER)
def case(request: Request, pk: int) -> HttpResponse:
    shown_case = get_object_or_404(Case.objects.select_related("account"), pk=pk)
    # The `+ 0` stops PostgreSQL, when it has no statistics, from scanning every break in order of id to find these.
    first_ids = list(shown_case.breaks.order_by(F("id") + 0).values_list("id", flat=True)[:_MOST_BREAKS_LISTED])
    breaks = list(breaks_for_listing().filter(pk__in=first_ids).select_related("report__upload").order_by("id"))
    still_open = [item for item in breaks if item.is_open]
    records = listing.records_of(shown_case, still_open) if still_open else []
    needs_letter = still_open and (shown_case.whose != Whose.FIRM or shown_case.cause == Cause.BOOKED_DIFFERENTLY)
    pending = shown_case.breaks.filter(status=Break.Status.PENDING).order_by()
    proposals = list(pending.values_list("proposer__username", "reason", "note").distinct())
    proposers = {name for name, _, _ in proposals}
    context = {
        "case": shown_case,
        "breaks": breaks,
        "records": records,
        "corrections": [
            dict(zip(CORRECTION_COLUMNS, row, strict=True)) for row in correction_rows(Case.objects.filter(pk=pk))
        ],
        "letter": draft_query(shown_case, still_open, records) if needs_letter else "",
        "proposals": [
            {"proposer": name, "reason": Break.Reason(reason).label, "note": note} for name, reason, note in proposals
        ],
        "proposed_it": proposers == {request.user.username},
        "may_approve": request.user.can_supervise and request.user.username not in proposers,
        "needs_approval": Desk.needs_approval(),
        "history": _history(first_ids),
        "parts": _selections(shown_case),
        "owners": User.workers(),
        "reasons": Break.Reason.choices,
    }
    return render(request, "cases/detail.html", context)


def _ids_in_order(cases: pl.DataFrame, sort: str) -> pl.Series:
    """The cases' ids in the order of `sort`, or by default with the most at stake first. The id settles ties."""
    sort = sort if sort.removeprefix("-") in _SORTS else "-at_stake"
    by = (_SORTS[sort.removeprefix("-")], "id")
    return cases.select(by).sort(by, descending=[sort.startswith("-"), False], nulls_last=True)["id"]


def _history(break_ids: list[int]) -> list[AuditEntry]:
    """The breaks' audit entries, latest first. An action on several of the breaks at once is shown only once."""
    entries = AuditEntry.objects.filter(break_id__in=break_ids).order_by("-id")[:1000]
    return [next(same) for _, same in groupby(entries, lambda entry: (entry.actor, entry.action, entry.detail))]


def _selections(shown_case: Case) -> dict[str, Any]:
    """For the case's open, working and pending breaks: the count, and the stamp and query that an action posts."""
    rows, selections = bulk.read(shown_case.breaks.order_by(), "id", "version", "status"), {}
    for queue, statuses in (("open", Break.OPEN), ("working", Break.WORKING), ("pending", (Break.Status.PENDING,))):
        if (listed := Listed.of(rows.filter(pl.col("status").is_in(statuses)))).breaks:
            query = f"case={shown_case.pk}&queue={queue}"
            selections[queue] = {"count": listed.breaks, "stamp": str(listed), "query": query}
    return selections
