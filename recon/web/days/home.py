"""The Today page and an account's day, which show whether a business day can be signed off, and signing it."""

from datetime import date

from django.contrib import messages
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from recon.desk import exports
from recon.desk.books.hand_matches import books_with_matches_to_approve
from recon.desk.breaks.filters import queue_sizes
from recon.desk.breaks.open_now import open_now
from recon.desk.cases.listing import totals_by_account, totals_by_whose
from recon.desk.days.actions import sign, sign_ready
from recon.desk.days.day_breaks import breaks_on
from recon.desk.days.grid import grid
from recon.desk.days.overview import overview
from recon.desk.days.since_signing import BreakChange, changed_days, since_signing
from recon.desk.days.status import account_days, desk_calendar, future_reports, latest_date
from recon.desk.days.versions import DayVersion, Markers
from recon.desk.settings.schedule import proposals
from recon.desk.uploads.unstored import UnstoredFiles
from recon.models import Account, Role, SignOff
from recon.web.common import downloads, posts
from recon.web.common.access import Request, needs_role
from recon.web.common.pages import asked_date

_MOST_BREAKS_LISTED = 50


@needs_role(Role.VIEWER)
def home(request: Request) -> HttpResponse:
    markers = Markers.read()
    latest, calendar, now = latest_date(), desk_calendar(), open_now()
    day = asked_date(request.GET.get("date")) or latest
    states = [state for state in account_days(day, now=now) if state.slots]
    headings, rows = grid(states)
    ready = [(state.account, str(markers.version(state))) for state in states if state.ready]
    context = {
        "day": day,
        "future": future_reports()[:6],
        "unplaced": UnstoredFiles(day).unplaced(),
        "previous": calendar.shift(day, -1),
        "following": calendar.shift(day, 1),
        "headings": headings,
        "grid": rows,
        "signed": sum(state.signed for state in states),
        "ready": len(ready),
        "ready_accounts": ready,
        "changed": sum(state.changed and not state.obstacles for state in states),
        "changed_days": list(changed_days()),
        "matches_to_approve": books_with_matches_to_approve(request.user),
        "blocked": sum(not state.signed and bool(state.obstacles) for state in states),
        "queues": queue_sizes(request.user, now),
        "overview": overview(max(day, latest), now),
        "by_whose": totals_by_whose(now).items(),
        "needing": totals_by_account(now),
        "proposals": proposals() if request.user.can_supervise else [],
    }
    return render(request, "days/home.html", context)


@needs_role(Role.VIEWER)
def account_day(request: Request, account_id: int, day: str) -> HttpResponseBase:
    account, business_date = _account_day(account_id, day)
    markers = Markers.read()
    [state] = account_days(business_date, account)
    since = since_signing(state) if state.changed else None
    changes = since.breaks if since else []
    if request.GET.get("changes") == "csv":
        return downloads.table(f"changes-{account}-{business_date}", "csv", BreakChange._fields, changes)
    signed = (
        account.sign_offs.filter(business_date=business_date).select_related("user").defer("snapshot").order_by("-id")
    )
    shown = breaks_on(account, business_date, most=_MOST_BREAKS_LISTED + 1)
    return render(
        request,
        "days/day.html",
        {
            "state": state,
            "version": str(markers.version(state)),
            "since": since,
            "changed_breaks": changes[:_MOST_BREAKS_LISTED],
            "sign_offs": signed,
            "breaks": shown[:_MOST_BREAKS_LISTED],
            "more": shown[_MOST_BREAKS_LISTED:],
        },
    )


@needs_role(Role.SUPERVISOR, "POST")
def sign_day(request: Request, account_id: int, day: str) -> HttpResponse:
    note, version = posts.SignOff.read(request)["note"], request.POST.get("version")
    seen = None if version is None else DayVersion.parse(version)
    signed = sign(request.user, *_account_day(account_id, day), note, seen)
    messages.success(request, f"{signed} is signed.")
    return redirect(signed)


@needs_role(Role.SUPERVISOR, "POST")
def sign_ready_accounts(request: Request, day: str) -> HttpResponse:
    if (business_date := asked_date(day)) is None:
        raise Http404
    posted = posts.SignOff.read(request)
    shown_as_ready = set(posted["account"]) or None
    versions = {pk: request.POST.get(f"version-{pk}") for pk in posted["account"]}
    seen = {pk: DayVersion.parse(version) for pk, version in versions.items() if version is not None}
    signed = sign_ready(request.user, business_date, posted["note"], shown_as_ready, seen)
    if signed:
        messages.success(
            request, f"Signed, each with its own pack: {', '.join(sign_off.account.code for sign_off in signed)}."
        )
    if not signed or len(signed) < len(shown_as_ready or ()):
        messages.error(
            request, "Some accounts are no longer ready to sign." if signed else "No account is ready to sign."
        )
    return redirect(f"{reverse('home')}?date={business_date}")


@needs_role(Role.VIEWER)
def evidence_pack(request: Request, pk: int) -> FileResponse:
    signed = get_object_or_404(SignOff.objects.defer("snapshot"), pk=pk)
    return downloads.stored(signed.pack, f"evidence-{signed.account}-{signed.business_date}.xlsx", exports.XLSX_TYPE)


def _account_day(account_id: int, day: str) -> tuple[Account, date]:
    if (business_date := asked_date(day)) is None:
        raise Http404
    return get_object_or_404(Account, pk=account_id), business_date
