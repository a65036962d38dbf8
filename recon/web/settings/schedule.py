"""The page that proposes which reports to expect, from the reports that have been arriving regularly."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from recon.desk.settings.actions.schedule import accept_proposed
from recon.desk.settings.schedule import proposals
from recon.models import Role
from recon.web.common import posts
from recon.web.common.access import Request, needs_role


@needs_role(Role.VIEWER)
def proposed(request: Request) -> HttpResponse:
    return render(request, "settings/schedule.html", {"proposals": proposals()})


@needs_role(Role.SUPERVISOR, "POST")
def accept(request: Request) -> HttpResponse:
    count = accept_proposed(request.user, posts.Offers.read(request)["offer"])
    messages.success(request, f"{count:,} more report{' is' if count == 1 else 's are'} expected from today.")
    return redirect("home")
