"""The status page: what is waiting, and how the machine and its neighbours are."""

from django.conf import settings
from django.contrib import admin, messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST, require_safe

from recon.events import audit, notices
from recon.models import Heartbeat, Notice
from recon.operations import backlog, health
from recon.storage import disk

_MOST_LISTED = 50


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    context = {
        "title": "Status",
        "parts": health.parts(),
        "files": backlog.files(),
        "accounts": backlog.accounts(),
        "mail": backlog.mail(),
        "sends_email": settings.SENDS_EMAIL,
        "put_off": Notice.waiting().exclude(error="").select_related("recipient").order_by("id")[:_MOST_LISTED],
        "refused": Notice.refused().select_related("recipient").order_by("-id")[:_MOST_LISTED],
        "refused_count": Notice.refused().count(),
        "free_bytes": disk.free_bytes(),
        "kept_bytes": settings.MIN_FREE_BYTES,
        "backup": disk.last_backup(),
        "beat": Heartbeat.objects.first(),
    }
    return render(request, "admin/status.html", admin.site.each_context(request) | context)


@require_POST
@transaction.atomic
def send_again(request: HttpRequest) -> HttpResponse:
    which = request.POST.get("which", "")
    chosen = {"waiting": Notice.waiting(), "refused": Notice.refused()}.get(which, Notice.objects.none())
    if which.isdecimal() and len(which) < 19:
        chosen, which = Notice.refused().filter(pk=int(which)), str(int(which))
    if count := notices.send_again(chosen):
        said = f"{count:,} email{pluralize(count)} will be tried at the next sweep."
        audit.record(request.user, "email sent again", f"email {which}", said)
        messages.success(request, said)
    else:
        messages.warning(request, "There was nothing to send again.")
    return redirect("admin:status")
