"""Withdrawing an upload or a report: what will change, then doing it, and undoing it."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.access import Refused
from recon.desk.uploads.actions import withdrawal
from recon.models import Report, Role, Upload
from recon.web.common import posts
from recon.web.common.access import Request, needs_role

Model = type[Upload] | type[Report]


def _sent(model: Model, pk: int) -> withdrawal.Sent:
    return get_object_or_404(Upload, pk=pk) if model is Upload else get_object_or_404(Report, pk=pk)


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
    except Refused as refusal:  # going back to this page would only be refused again
        messages.error(request, str(refusal))
    return redirect(sent)


@needs_role(Role.SUPERVISOR, "POST")
def reinstate(request: Request, model: Model, pk: int) -> HttpResponse:
    sent = _sent(model, pk)
    withdrawal.reinstate(request.user, sent)
    messages.success(request, f"{sent} is reinstated.")
    return redirect(sent)
