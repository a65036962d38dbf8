"""The queue listed break by break, with its export, and the saving of views."""

from typing import Any

import polars as pl
from django.db.models import F, Q, QuerySet
from django.http import HttpResponse, QueryDict, StreamingHttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from recon.desk.breaks import listing
from recon.desk.breaks.filters import BreakFilter
from recon.desk.breaks.frame_filters import FilterableFrame
from recon.desk.breaks.open_now import open_now
from recon.desk.breaks.selection import Listed
from recon.kinds import RULES
from recon.models import Break, Calendars, Report, Role, User
from recon.reconcile.cases import in_doubt
from recon.storage import bulk
from recon.web.breaks.queue_parts import queue_context
from recon.web.breaks.tables import BreakTable
from recon.web.common import downloads, posts
from recon.web.common.access import Request, back, needs_role
from recon.web.common.tables import Ordered

_SORTS = {"severity": "level", "account": "account__code", "owner": "owner__username", "age": "-first_seen"}
_SORTS |= {name: name for name in ("rule", "subject", "amount", "due", "status", *in_doubt.FIGURES)}
# Only numbers and dates are sorted in memory. Text is sorted by the database, whose collation may differ from Polars'.
_SORTED_IN_MEMORY = {"id", "level", "amount", "first_seen", "due", *in_doubt.FIGURES}
_COUNTED = ("id", "version", "report", "widespread", "status", *in_doubt.TOTALLED)


@needs_role(Role.VIEWER)
def queue(request: Request) -> HttpResponse:
    filtered = BreakFilter(request.GET, request.user)
    now, query = open_now(), request.GET.copy()
    query.pop("page", None)
    breaks, in_memory = filtered.breaks, filtered.among(now)
    matching = _matching(breaks, in_memory)
    groups = [] if query.get("report") or query.get("q") else _widespread_groups(matching.filter("widespread"))
    if groups:
        breaks, in_memory = breaks.filter(widespread=False), in_memory and in_memory.filter(widespread=False)
    total = matching.height
    empty = "No other breaks." if groups else "No breaks here."
    without = () if request.user.can_work else ["chosen"]
    context = queue_context(request, filtered, now, "breaks") | {
        "table": BreakTable(
            request,
            Ordered(
                filtered.queryset,
                total - sum(group["count"] for group in groups),
                _ids_in_order(breaks, in_memory, query),
            ),
            empty,
            calendars=Calendars(),
            query=query.urlencode(),
            without=without,
        ),
        "groups": groups,
        "total": total,
        "stamp": str(Listed.of(matching)),
        "in_doubt": in_doubt.total(matching.filter(pl.col("status").is_in(Break.OPEN))),
        "owners": owners(),
        "reasons": Break.Reason.choices,
    }
    return render(request, "breaks/list.html", context)


@needs_role(Role.VIEWER)
def export(request: Request, form: str) -> StreamingHttpResponse:
    breaks = ordered(BreakFilter(request.GET, request.user).breaks, request.GET)
    return downloads.table("breaks", form, listing.COLUMNS, listing.rows(breaks))


@needs_role(Role.VIEWER, "POST")
def save_view(request: Request) -> HttpResponse:
    posted = posts.SavedView.read(request)
    name, query = posted["name"], posted["query"]
    request.user.views.update_or_create(name=name, defaults={"query": query})
    view = "cases" if request.POST.get("view") == "cases" else "breaks"
    return redirect(f"{reverse(view)}?{query}")


@needs_role(Role.VIEWER, "POST")
def delete_view(request: Request, pk: int) -> HttpResponse:
    get_object_or_404(request.user.views, pk=pk).delete()
    return back(request, "breaks")


def owners() -> QuerySet[User]:
    return User.workers()


def ordered(breaks: QuerySet[Break], query: QueryDict) -> QuerySet[Break]:
    columns = (
        (F(name).desc if descending else F(name).asc)(nulls_last=True) for name, descending in _order(query).items()
    )
    return breaks.order_by(*columns)


def neighbour(pk: int, by: int, query: QueryDict, user: User) -> int | None:
    """The id of the break `by` places from break `pk` in the list that `query` describes, or None at either end.

    Break `pk` keeps its place even if it has since left the list, for example by being assigned.
    """
    if not Break.objects.filter(pk=pk).exists():
        return None
    filtered = BreakFilter(query, user)
    in_memory = filtered.among(open_now())
    breaks = listing.breaks_for_listing().filter(Q(pk__in=filtered.breaks.order_by().values("pk")) | Q(pk=pk))
    in_order = _ids_in_order(
        breaks, in_memory.and_also(pk) if in_memory and pk in in_memory.frame["id"] else None, query
    )
    ids = in_order if isinstance(in_order, pl.Series) else pl.Series(list(in_order), dtype=pl.Int64)
    index = ids.index_of(pk)
    return ids[index + by] if index is not None and 0 <= index + by < len(ids) else None


def _order(query: QueryDict) -> dict[str, bool]:
    """The columns to sort by, each with whether it descends. The list, its exports, and next and previous share it."""
    sort = query.get("sort", "")
    if (field := _SORTS.get(sort.removeprefix("-"))) is None or sort == "-severity":
        return {"level": True, "amount": True, "id": False}
    return {field.removeprefix("-"): sort.startswith("-") != field.startswith("-"), "id": False}


def _ids_in_order(
    breaks: QuerySet[Break], in_memory: FilterableFrame | None, query: QueryDict
) -> pl.Series | QuerySet[Any]:
    """The breaks' ids in list order. `in_memory` is the same breaks as a frame, if the filter allows one."""
    if in_memory is None or not (order := _order(query)).keys() <= _SORTED_IN_MEMORY:
        return ordered(breaks, query).values_list("pk", flat=True)
    return (
        in_memory.lazy()
        .sort(list(order), descending=list(order.values()), nulls_last=True)
        .select("id")
        .collect(engine="in-memory")["id"]
    )


def _matching(breaks: QuerySet[Break], in_memory: FilterableFrame | None) -> pl.DataFrame:
    if in_memory is None:
        return bulk.read(breaks.order_by(), *_COUNTED)
    return in_memory.lazy().select(_COUNTED).collect(engine="in-memory")


def _widespread_groups(widespread: pl.DataFrame) -> list[dict[str, Any]]:
    """One line for each rule that broke on most rows of a report, shown in place of its many breaks."""
    counts = widespread.group_by("report", "rule").len().sort("len", "report", "rule", descending=[True, False, False])
    reports = Report.objects.select_related("account").defer("envelope", "mentions").in_bulk(set(counts["report"]))
    return [
        {"report": reports[pk], "rule": rule, "title": RULES[rule].title, "count": count}
        for pk, rule, count in counts.rows()
    ]
