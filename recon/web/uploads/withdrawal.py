"""Withdrawing an upload, a report or an agency's file, with a preview of what will change, and reinstating it."""

from typing import cast

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.access import Refused
from recon.desk.uploads.actions import withdrawal
from recon.models import AgencyFile, Report, Role, Upload
from recon.web.common import posts
from recon.web.common.access import Request, needs_role

Model = type[Upload] | type[Report] | type[AgencyFile]


@needs_role(Role.SUPERVISOR, "GET", "POST")
def withdraw(request: Request, model: Model, pk: int) -> HttpResponse:
    sent = _sent(model, pk)
    try:
        if request.method == "GET":
            return render(
                request, "uploads/withdraw.html", {"sent": sent, "will": withdrawal.preview(request.user, sent)}
            )
        withdrawal.withdraw(request.user, sent, posts.Withdrawal.read(request)["reason"])
        messages.success(request, f"{sent} is withdrawn.")
    except Refused as refusal:  # caught here, as `needs_role` would return to this page and be refused again
        messages.error(request, str(refusal))
    return redirect(sent)


@needs_role(Role.SUPERVISOR, "POST")
def reinstate(request: Request, model: Model, pk: int) -> HttpResponse:
    sent = _sent(model, pk)
    withdrawal.reinstate(request.user, sent)
    messages.success(request, f"{sent} is reinstated.")
    return redirect(sent)


def _sent(model: Model, pk: int) -> withdrawal.Sent:
    return cast(withdrawal.Sent, get_object_or_404(model, pk=pk))
