"""Withdrawing an upload or a report, with a preview of what will change, and reinstating it."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.access import Refused
from recon.desk.uploads.actions import withdrawal
from recon.models import Report, Role, Upload
from recon.web.common import posts
from recon.web.common.access import Request, needs_role

Model = type[Upload] | type[Report]


@needs_role(Role.SUPERVISOR, "GET", "POST")
def withdraw(request: Request, model: Model, pk: int) -> HttpResponse:
    sent = _upload_or_report(model, pk)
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
    sent = _upload_or_report(model, pk)
    withdrawal.reinstate(request.user, sent)
    messages.success(request, f"{sent} is reinstated.")
    return redirect(sent)


def _upload_or_report(model: Model, pk: int) -> withdrawal.Sent:
    return get_object_or_404(Upload, pk=pk) if model is Upload else get_object_or_404(Report, pk=pk)
