"""The queue of cases, and one case. Acting on a case is acting on its breaks, under their own controls."""

from itertools import groupby
from typing import Any

from django.db.models import Count, F, QuerySet, Sum
from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.html import format_html
from django_tables2.data import TableQuerysetData

from recon.models import AuditEntry, Break, Case, Cause, Desk, Role, User
from recon.models.cases import Whose
from recon.review import cases as review
from recon.review.listing import listed
from recon.trail.audit import break_target
from recon.web import downloads
from recon.web.access import Request, needs
from recon.web.tables.base import PROSE, Amount, Code, Table, Text
from recon.web.tables.base import Count as Counted

_LISTED = 50


class _AlreadyCounted(TableQuerysetData):
    def __init__(self, rows: QuerySet[Case], count: int) -> None:
        super().__init__(rows)
        self._length = count


class CaseTable(Table):
    cause = Text("Cause")
    account = Code("Account", order_by="account__code")
    summary = Text("What happened", orderable=False, attrs=PROSE)
    whose = Text("Whose", orderable=False)
    remedy = Text("To do", orderable=False)
    owners = Text("Owner", orderable=False, empty_values=())
    open_breaks = Counted("Breaks")
    at_stake = Amount("At stake")

    def render_cause(self, value: str, record: Case) -> str:
        return format_html('<a href="{}">{}</a>', record.get_absolute_url(), value)

    def render_whose(self, value: Whose) -> str:
        return str(value.label)

    def render_owners(self, record: Case) -> str:
        if "owners" not in self.about:  # asked once, for the page's cases alone
            shown = Break.objects.open().filter(case__in=[row.record.pk for row in self.paginated_rows])
            self.about["owners"] = list(shown.order_by().values_list("case", "owner__username").distinct())
        names = sorted(name or "nobody" for case, name in self.about["owners"] if case == record.pk)
        return "–" if names == ["nobody"] else ", ".join(names)

    def order_at_stake(self, cases: QuerySet[Case], is_descending: bool) -> tuple[QuerySet[Case], bool]:
        stake = F("at_stake")
        return cases.order_by((stake.desc if is_descending else stake.asc)(nulls_last=True), "id"), True


@needs(Role.VIEWER)
def cases(request: Request) -> HttpResponse:
    filtered = review.CaseFilter(request.GET, request.user)
    query = request.GET.copy()
    query.pop("page", None)
    sums = filtered.cases.aggregate(cases=Count("*"), breaks=Sum("open_breaks"), stake=Sum("at_stake"))
    rows = _AlreadyCounted(filtered.cases.defer("corrections").prefetch_related("account"), sums["cases"])
    context = {
        "filter": filtered.form,
        "table": CaseTable(request, rows, "No cases here."),
        "sums": sums,
        "queues": review.CASE_QUEUES,
        "queue": request.GET.get("queue") or "open",
        "query": query.urlencode(),
    }
    return render(request, "cases/list.html", context)


@needs(Role.VIEWER)
def corrections(request: Request, form: str) -> StreamingHttpResponse:
    rows = review.corrections(review.CaseFilter(request.GET, request.user).cases)
    return downloads.table("corrections", form, review.CORRECTION_COLUMNS, rows)


@needs(Role.VIEWER)
def case(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Case.objects.select_related("account"), pk=pk)
    first_ids = list(held.breaks.order_by("id").values_list("id", flat=True)[:_LISTED])
    breaks = list(listed().filter(pk__in=first_ids).select_related("report__upload").order_by("id"))
    still_open = [item for item in breaks if item.is_open]
    shown = review.records_of(held, still_open) if still_open else []
    to_ask = still_open and (held.whose != Whose.FIRM or held.cause == Cause.BOOKED_DIFFERENTLY)
    pending = held.breaks.filter(status=Break.Status.PENDING).order_by()
    proposals = list(pending.values_list("proposer__username", "reason", "note").distinct())
    proposers = {name for name, _, _ in proposals}
    context = {
        "case": held,
        "breaks": breaks,
        "records": shown,
        "corrections": [
            dict(zip(review.CORRECTION_COLUMNS, row, strict=True))
            for row in review.corrections(Case.objects.filter(pk=pk))
        ],
        "letter": review.query(held, still_open, shown) if to_ask else "",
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
