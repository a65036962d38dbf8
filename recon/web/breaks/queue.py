"""The exception list: queues, filters, saved views and exports."""

from collections import Counter
from typing import Any

import polars as pl
from django.db.models import Count, F, Q, QuerySet, Sum
from django.http import HttpResponse, QueryDict, StreamingHttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from recon.desk.breaks import listing
from recon.desk.breaks.filters import QUEUES, BreakFilter, queue_sizes
from recon.desk.breaks.frame_filters import FilterableFrame
from recon.desk.breaks.open_now import open_now
from recon.kinds import RULES
from recon.models import Break, Calendars, Report, Role, User
from recon.web.breaks.tables import BreakTable
from recon.web.common import downloads, posts
from recon.web.common.access import Request, back, needs_role
from recon.web.common.tables import Ordered

_SORTS = {"severity": "level", "account": "account__code", "owner": "owner__username", "age": "-first_seen"}
_SORTS |= {name: name for name in ("rule", "subject", "amount", "due", "status")}
_FIGURES = {"id", "level", "amount", "first_seen", "due"}  # words are left to the database, which has its own order
_GROUPED_BY = ("report", "rule", "widespread")


def _order(query: QueryDict) -> dict[str, bool]:
    """The one order of the list, its exports, and next and previous: each column, and whether it descends."""
    asked = query.get("sort", "")
    if (field := _SORTS.get(asked.removeprefix("-"))) is None or asked == "-severity":
        return {"level": True, "amount": True, "id": False}
    return {field.removeprefix("-"): asked.startswith("-") != field.startswith("-"), "id": False}


def ordered(breaks: QuerySet[Break], query: QueryDict) -> QuerySet[Break]:
    columns = ((F(name).desc if down else F(name).asc)(nulls_last=True) for name, down in _order(query).items())
    return breaks.order_by(*columns)


def _ids_in_order(breaks: QuerySet[Break], held: FilterableFrame | None, query: QueryDict) -> pl.Series | QuerySet[Any]:
    if held is None or not (order := _order(query)).keys() <= _FIGURES:
        return ordered(breaks, query).values_list("pk", flat=True)
    return (
        held.lazy()
        .sort(list(order), descending=list(order.values()), nulls_last=True)
        .select("id")
        .collect(engine="in-memory")["id"]
    )


def neighbour(pk: int, by: int, query: QueryDict, user: User) -> int | None:
    """In the list that the user came from, even if this break has since left it."""
    if not Break.objects.filter(pk=pk).exists():
        return None
    chosen = BreakFilter(query, user)
    held = chosen.among(open_now())
    breaks = listing.listed().filter(Q(pk__in=chosen.breaks.order_by().values("pk")) | Q(pk=pk))
    in_order = _ids_in_order(breaks, held.and_also(pk) if held and pk in held.frame["id"] else None, query)
    ids = in_order if isinstance(in_order, pl.Series) else pl.Series(list(in_order), dtype=pl.Int64)
    at = ids.index_of(pk)
    return ids[at + by] if at is not None and 0 <= at + by < len(ids) else None


def _parts(breaks: QuerySet[Break], held: FilterableFrame | None) -> list[Any]:
    if held is None:
        return list(breaks.order_by().values(*_GROUPED_BY).annotate(count=Count("*"), versions=Sum("version")))
    parts = held.lazy().group_by(_GROUPED_BY).agg(count=pl.len(), versions=pl.col("version").sum())
    return parts.sort(_GROUPED_BY).collect(engine="in-memory").to_dicts()


def owners() -> QuerySet[User]:
    return User.workers()


@needs_role(Role.VIEWER)
def queue(request: Request) -> HttpResponse:
    filtered = BreakFilter(request.GET, request.user)
    now, query = open_now(), request.GET.copy()
    query.pop("page", None)
    breaks, held = filtered.breaks, filtered.among(now)
    parts = _parts(breaks, held)
    groups = [] if query.get("report") or query.get("q") else _groups([part for part in parts if part["widespread"]])
    if groups:
        breaks, held = breaks.filter(widespread=False), held and held.filter(widespread=False)
    total = sum(part["count"] for part in parts)
    counts = queue_sizes(request.user, now)
    empty = "No other breaks." if groups else "No breaks here."
    without = () if request.user.can_work else ["chosen"]
    context = {
        "filter": filtered.form,
        "table": BreakTable(
            request,
            Ordered(
                filtered.queryset, total - sum(group["count"] for group in groups), _ids_in_order(breaks, held, query)
            ),
            empty,
            calendars=Calendars(),
            query=query.urlencode(),
            without=without,
        ),
        "groups": groups,
        "total": total,
        "stamp": f"{total}:{sum(part['versions'] for part in parts)}",
        "query": query.urlencode(),
        "queues": [(name, label, counts.get(name)) for name, label in QUEUES.items()],
        "queue": filtered.data["queue"],
        "views": request.user.views.all(),
        "owners": owners(),
        "reasons": Break.Reason.choices,
    }
    return render(request, "breaks/list.html", context)


def _groups(parts: list[Any]) -> list[dict[str, Any]]:
    counts: Counter[tuple[int, str]] = Counter()
    for part in parts:
        counts[part["report"], part["rule"]] += part["count"]
    reports = Report.objects.select_related("account").defer("envelope", "mentions").in_bulk({pk for pk, _ in counts})
    return [
        {"report": reports[pk], "rule": rule, "title": RULES[rule].title, "count": count}
        for (pk, rule), count in counts.most_common()
    ]


@needs_role(Role.VIEWER)
def export(request: Request, form: str) -> StreamingHttpResponse:
    breaks = ordered(BreakFilter(request.GET, request.user).breaks, request.GET)
    return downloads.table("breaks", form, listing.COLUMNS, listing.rows(breaks))


@needs_role(Role.VIEWER, "POST")
def save_view(request: Request) -> HttpResponse:
    said = posts.SavedView.read(request)
    name, query = said["name"], said["query"]
    request.user.views.update_or_create(name=name, defaults={"query": query})
    return redirect(f"{reverse('breaks')}?{query}")


@needs_role(Role.VIEWER, "POST")
def delete_view(request: Request, pk: int) -> HttpResponse:
    get_object_or_404(request.user.views, pk=pk).delete()
    return back(request, "breaks")
