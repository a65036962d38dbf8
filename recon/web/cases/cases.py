"""The queue of cases, and one case. Acting on a case is acting on its breaks, under their own controls."""

from itertools import groupby
from typing import Any

import polars as pl
from django.db.models import Count, F, Sum
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, render

from recon.desk.breaks.listing import listed
from recon.desk.breaks.open_now import open_now
from recon.desk.cases import listing as case_listing
from recon.events.audit import break_target
from recon.models import AuditEntry, Break, Case, Cause, Desk, Role, User
from recon.models.cases import Whose
from recon.web.cases.tables import CaseTable
from recon.web.common import downloads
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import Ordered
from recon.web.common.totals import Total

_LISTED = 50
_SORTS = {"account": "account__code"} | {name: name for name in ("cause", "open_breaks", "at_stake")}


def _in_order(cases: pl.DataFrame, asked: str) -> pl.Series:
    """Their ids. The most at stake comes first unless another order is asked for, and the id settles ties."""
    asked = asked if asked.removeprefix("-") in _SORTS else "-at_stake"
    by = (_SORTS[asked.removeprefix("-")], "id")
    return cases.select(by).sort(by, descending=[asked.startswith("-"), False], nulls_last=True)["id"]


@needs_role(Role.VIEWER)
def cases(request: Request) -> HttpResponse:
    filtered = case_listing.CaseFilter(request.GET, request.user)
    query = request.GET.copy()
    query.pop("page", None)
    now = open_now()
    found = filtered.among(now)
    sums = {
        "cases": found.height,
        "breaks": found["open_breaks"].sum(),
        "stake": Total.of_scaled(found["at_stake"], 2).value,
    }
    shown = Case.objects.defer("corrections").select_related("account")
    rows = Ordered(shown, found.height, _in_order(found, request.GET.get("sort", "")))
    context = {
        "filter": filtered.form,
        "table": CaseTable(request, rows, "No cases here.", now=now),
        "sums": sums,
        "queues": case_listing.CASE_QUEUES,
        "queue": request.GET.get("queue") or "open",
        "query": query.urlencode(),
    }
    return render(request, "cases/list.html", context)


@needs_role(Role.VIEWER)
def corrections(request: Request, form: str) -> StreamingHttpResponse:
    rows = case_listing.corrections(case_listing.CaseFilter(request.GET, request.user).cases)
    return downloads.table("corrections", form, case_listing.CORRECTION_COLUMNS, rows)


@needs_role(Role.VIEWER)
def case(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Case.objects.select_related("account"), pk=pk)
    # In plain order of id, PostgreSQL with no statistics walks every break to find the case's.
    first_ids = list(held.breaks.order_by(F("id") + 0).values_list("id", flat=True)[:_LISTED])
    breaks = list(listed().filter(pk__in=first_ids).select_related("report__upload").order_by("id"))
    still_open = [item for item in breaks if item.is_open]
    shown = case_listing.records_of(held, still_open) if still_open else []
    to_ask = still_open and (held.whose != Whose.FIRM or held.cause == Cause.BOOKED_DIFFERENTLY)
    pending = held.breaks.filter(status=Break.Status.PENDING).order_by()
    proposals = list(pending.values_list("proposer__username", "reason", "note").distinct())
    proposers = {name for name, _, _ in proposals}
    context = {
        "case": held,
        "breaks": breaks,
        "records": shown,
        "corrections": [
            dict(zip(case_listing.CORRECTION_COLUMNS, row, strict=True))
            for row in case_listing.corrections(Case.objects.filter(pk=pk))
        ],
        "letter": case_listing.query(held, still_open, shown) if to_ask else "",
        "proposals": [
            {"proposer": name, "reason": Break.Reason(reason).label, "note": note} for name, reason, note in proposals
        ],
        "proposed_it": proposers == {request.user.username},
        "may_approve": request.user.can_supervise and request.user.username not in proposers,
        "needs_approval": Desk.needs_approval(),
        "history": _history(first_ids),
        "parts": _parts(held),
        "owners": User.workers(),
        "reasons": Break.Reason.choices,
    }
    return render(request, "cases/detail.html", context)


def _history(break_ids: list[int]) -> list[AuditEntry]:
    """The latest first. What was done to all its breaks at once is shown once."""
    entries = AuditEntry.objects.filter(target__in=[break_target(pk) for pk in break_ids]).order_by("-id")[:1000]
    return [next(same) for _, same in groupby(entries, lambda entry: (entry.actor, entry.action, entry.detail))]


def _parts(held: Case) -> dict[str, Any]:
    """The case's breaks that each action is for, as the list of breaks would select them."""
    counts = list(held.breaks.order_by().values_list("status").annotate(n=Count("*"), versions=Sum("version")))
    parts = {}
    for queue, statuses in (("open", Break.OPEN), ("working", Break.WORKING), ("pending", (Break.Status.PENDING,))):
        if own := [(count, versions) for status, count, versions in counts if status in statuses]:
            count, versions = map(sum, zip(*own, strict=True))
            parts[queue] = {"count": count, "stamp": f"{count}:{versions}", "query": f"case={held.pk}&queue={queue}"}
    return parts
