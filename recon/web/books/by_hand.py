"""Matching by hand: the preview, and the buttons that confirm it. Any page can lead here, and give `next`."""

from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from recon.desk.access import Conflict, Refused
from recon.desk.books import match_preview
from recon.desk.books.actions import pairing
from recon.desk.books.match_preview import Preview
from recon.models import Break, MatchDecision, Pairing, Report, Role
from recon.web.common import posts
from recon.web.common.access import Request, back, needs_role, tries_a_change

_MAX_NAMED = 3  # breaks that a message names


@tries_a_change
@needs_role(Role.ANALYST)
def preview(request: Request, pk: int) -> HttpResponse:
    """Shows both sides of a match or an unmatch, and the breaks that it would open and close."""
    books, asked = get_object_or_404(Report, pk=pk), posts.HandMatch(request.GET)
    try:
        if not asked.is_valid():
            raise Refused("Give the firm's reference and FICC's trade number.")
        pair = (asked.cleaned_data[name] for name in ("reference", "trade_number", "together"))
        return _confirm(request, match_preview.preview(request.user, books, *pair))
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(_next(request) or books)


@tries_a_change
@needs_role(Role.ANALYST)
def review(request: Request, pk: int) -> HttpResponse:
    """Shows what approving a proposed match would do."""
    try:
        return _confirm(request, match_preview.preview_approval(request.user, get_object_or_404(Pairing, pk=pk)))
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(_next(request) or "home")


@needs_role(Role.ANALYST, "POST")
def pair(request: Request, pk: int) -> HttpResponse:
    """Matches a row of the books to a FICC trade by hand, or keeps the two apart."""
    posted, books = posts.HandMatch.read(request), get_object_or_404(Report, pk=pk)
    reference, number, together = posted["reference"], posted["trade_number"], posted["together"]
    try:
        outcome = pairing.match(request.user, books, reference, number, together, request.POST.get("version"))
    except Conflict as conflict:
        asked = {"pair": f"{number}:{reference}", "together": "yes" if together else "no"}
        return _look_again(request, conflict, reverse("preview_match", args=[pk]), **asked)
    if outcome.decision.kind == MatchDecision.Kind.PROPOSED:
        messages.info(request, "That joins several rows to several trades, so a supervisor must approve it first.")
        return back(request)
    done = f"{reference} and {number} are {'matched' if together else 'kept apart'}, on later days too."
    return _report(request, done, outcome)


@needs_role(Role.ANALYST, "POST")
def approve_or_decline(request: Request, pk: int, approved: bool) -> HttpResponse:
    proposal = get_object_or_404(Pairing, pk=pk)
    if not approved:
        pairing.decline(request.user, proposal)
        messages.success(request, f"The match of {proposal.reference} is declined.")
        return back(request)
    try:
        outcome = pairing.approve(request.user, proposal, request.POST.get("version"))
    except Conflict as conflict:
        return _look_again(request, conflict, reverse("review_match", args=[pk]))
    return _report(request, f"The match of {proposal.reference} is approved.", outcome)


def _confirm(request: Request, will: Preview) -> HttpResponse:
    context = {"will": will, "next": _next(request) or reverse("books", args=[will.books.pk])}
    return render(request, "books/confirm_match.html", context)


def _next(request: Request) -> str:
    target = request.POST.get("next") or request.GET.get("next", "")
    return target if target.startswith("/") and url_has_allowed_host_and_scheme(target, None) else ""


def _look_again(request: Request, conflict: Conflict, address: str, **asked: str) -> HttpResponse:
    messages.error(request, str(conflict))
    return redirect(f"{address}?{urlencode(asked | {'next': _next(request)})}")


def _report(request: Request, done: str, outcome: pairing.Outcome) -> HttpResponse:
    """Says what was done and which breaks it closed and opened, and returns to `next`."""
    closed, opened = outcome.effect.closed, outcome.effect.opened
    if outcome.books and outcome.decision.day > outcome.books.business_date:
        done += f" Signed days stay as they were, so it applies from {outcome.decision.day}."
    messages.success(request, done + (f" That closed {_named(closed)}." if closed else ""))
    if opened:
        owners = {item.owner for item in opened}
        whose = f", for {owner}" if len(owners) == 1 and (owner := owners.pop()) else ""
        messages.warning(request, f"That opened {_named(opened)}{whose}.")
    return back(request)


def _named(items: list[Break]) -> str:
    named = " and ".join(f"break {item.pk} ({item})" for item in items[:_MAX_NAMED])
    return named + (f" and {len(items) - _MAX_NAMED} more" if len(items) > _MAX_NAMED else "")
