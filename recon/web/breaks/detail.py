"""A break's page, and the actions on one break or many."""

from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import FileResponse, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode
from django.utils.module_loading import import_string

from recon.desk.access import Refused
from recon.desk.breaks import actions, likely_causes
from recon.desk.breaks.filters import BreakFilter
from recon.desk.breaks.listing import breaks_for_listing
from recon.desk.breaks.selection import Listed, Selection
from recon.desk.reports.records import evidence
from recon.desk.trades.history import is_a_trade
from recon.desk.trades.obligations import is_an_obligation
from recon.models import Attachment, AuditEntry, Break, Calendars, Desk, Finding, Result, Role
from recon.reconcile import decisions
from recon.web.breaks.queue import neighbour, owners
from recon.web.common import downloads, posts
from recon.web.common.access import Request, back, needs_role


@needs_role(Role.VIEWER)
def detail(request: Request, pk: int) -> HttpResponse:
    item = get_object_or_404(breaks_for_listing().select_related("report__account", "proposer", "approver"), pk=pk)
    findings = Finding.objects.filter(key=item.key, result__run__report__account=item.account)
    findings = findings.filter(Q(result__run__live=True) | Q(pk=item.finding_id))
    findings = findings.defer(*(f"result__{column}" for column in Result.PACKED))
    is_trade = is_a_trade(item.account, item.subject)
    context = {
        "item": item,
        "result": Result.objects.only("limit").get(pk=item.finding.result_id),
        "age": item.age(Calendars().of(item.account)),
        "is_trade": is_trade,
        "is_obligation": not is_trade and is_an_obligation(item.account, item.subject),
        "records": evidence(item, item.report),
        "together": likely_causes.other_breaks_on_subject(item),
        "findings": findings.select_related("result__run__report").order_by("-result__run__report__business_date")[:10],
        "history": AuditEntry.objects.filter(break_id=pk).order_by("-id"),
        "resolution": decisions.latest(item.decisions.order_by("id")) if item.has_decisions else None,
        "attachments": item.attachments.select_related("user"),
        "owners": owners(),
        "statuses": [(status.value, status.label) for status in Break.WORKING],
        "reasons": Break.Reason.choices,
        "latest_due": timezone.localdate() + timedelta(365),
        "needs_approval": Desk.needs_approval(),
    }
    if item.is_open and (panels := item.report.declared.break_panels):
        context |= import_string(panels)(item)
    return render(request, "breaks/detail.html", context)


@needs_role(Role.VIEWER)
def step(request: Request, pk: int, direction: str) -> HttpResponse:
    """Redirects to the next or previous break in the list that the user came from."""
    query = QueryDict(request.GET.get("list", ""))
    if found := neighbour(pk, 1 if direction == "next" else -1, query, request.user):
        return redirect(
            reverse("break", args=[found]) + (f"?{urlencode({'list': query.urlencode()})}" if query else "")
        )
    messages.info(request, f"That was the {'last' if direction == 'next' else 'first'} break in this list.")
    return redirect(f"{reverse('breaks')}?{query.urlencode()}")


@needs_role(Role.ANALYST, "POST")
def act(request: Request) -> HttpResponse:
    """Applies one action, such as assign or resolve, to the selected breaks. A case's buttons post here too."""
    posted = posts.BreakAction.read(request)
    user, chosen, note = request.user, _selection(request, posted), posted["note"]
    match posted["action"]:
        case "assign":
            count, done = actions.assign(user, chosen, posted["owner"]), f"assigned to {posted['owner'] or 'nobody'}"
        case "status":
            count, done = actions.set_status(user, chosen, posted["status"]), "updated"
        case "due" if due := posted["due"]:
            count, done = actions.set_due(user, chosen, due), f"due on {due}"
        case "comment":
            count, done = actions.comment(user, chosen, note), "commented on"
        case "resolve":
            count = actions.resolve(user, chosen, posted["reason"], note, posted["written_off"])
            done = "sent for approval" if Desk.needs_approval() else "resolved"
        case "approve":
            count, done = actions.approve(user, chosen), "approved and resolved"
        case "decline":
            count, done = actions.decline(user, chosen, note), "sent back"
        case "reopen":
            count, done = actions.reopen(user, chosen, note), "reopened"
        case _:
            raise Refused("That is not something that can be done, or its date is missing.")
    messages.success(request, f"{count:,} break{'s' * (count > 1)} {done}.")
    return back(request, "breaks")


def _selection(request: Request, posted: dict[str, Any]) -> Selection:
    if posted["only"]:
        return Selection.of(dict([posted["only"]]))
    if seen := posted["all"]:
        breaks = BreakFilter(QueryDict(posted["query"]), request.user).breaks
        return Selection(breaks, listed=seen) if isinstance(seen, Listed) else Selection(breaks, stamp=seen)
    return Selection.of(dict(posted["break"]))


@needs_role(Role.ANALYST, "POST")
def attach(request: Request, pk: int) -> HttpResponse:
    item = get_object_or_404(Break, pk=pk)
    actions.attach_all(request.user, item, posts.Attaching.read(request)["file"])
    return back(request, item.get_absolute_url())


@needs_role(Role.VIEWER)
def attachment(request: Request, pk: int) -> FileResponse:
    attached = get_object_or_404(Attachment, pk=pk)
    return downloads.stored(attached.file, attached.name)
