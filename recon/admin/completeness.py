"""The admin pages that show which reports each account takes, and that check the days from before an upgrade."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.validators import MinValueValidator
from django.db.models import Max, Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from recon.desk.access import Refused
from recon.desk.settings.actions import history
from recon.desk.settings.taken import kinds_taken
from recon.kinds import RULES
from recon.models import Account, Report
from recon.reconcile.completeness.decide import SILENT_DAYS


class _Since(forms.Form):
    since = forms.DateField(
        label="Check the days from",
        input_formats=["%Y-%m-%d"],
        validators=[MinValueValidator(date(1990, 1, 1))],
        widget=forms.DateInput({"type": "date"}),
    )


@require_safe
def taken(request: HttpRequest) -> HttpResponse:
    context = {"title": "Reports that each account takes", "rows": kinds_taken(), "silent_days": SILENT_DAYS}
    return render(request, "admin/taken.html", admin.site.each_context(request) | context)


@require_http_methods(["GET", "HEAD", "POST"])
def check_history(request: Any) -> HttpResponse:
    """GET with a date shows the preview, and POST carries it out."""
    given = request.POST if request.method == "POST" else request.GET
    first_day = Report.objects.filter(current=True).aggregate(day=Min("business_date"))["day"]
    form = _Since(given if "since" in given else None, initial={"since": first_day})
    context = {"title": "Check the days from before the upgrade", "form": form, "until": unchecked_until()}
    if form.is_valid() and request.method == "POST":
        try:
            count = history.check_history(request.user, form.cleaned_data["since"])
            messages.success(request, f"{count:,} checks will run in the background.")
        except Refused as refusal:
            messages.error(request, str(refusal))
        return redirect("admin:index")
    if form.is_valid():
        preview = history.preview_history(request.user, form.cleaned_data["since"])
        breaks = sorted(
            (account.code, RULES[rule].title, count) for (account, rule), count in preview.new_breaks.items()
        )
        context |= {"preview": preview, "breaks": breaks}
    return render(request, "admin/history.html", admin.site.each_context(request) | context)


def unchecked_until() -> date | None:
    """The first day that is checked under today's rules, or None if every day is."""
    day: date | None = Account.objects.aggregate(day=Max("complete_from"))["day"]
    return day
