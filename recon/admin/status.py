"""The status page: the work that is waiting, and the health of the database, broker, disk, storage and worker."""

from typing import Any

from django.conf import settings
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.views.decorators.http import require_POST, require_safe

from recon.desk.settings.actions import mail
from recon.models import Heartbeat, Notice
from recon.operations import backlog, health
from recon.storage import disk

_MOST_LISTED = 50


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    context = {
        "title": "Status",
        "parts": health.check_health(),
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
def send_again(request: Any) -> HttpResponse:
    """Handles the buttons that retry all waiting email, all refused email, or one refused email."""
    which = request.POST.get("which", "")
    is_id = which.isdecimal() and len(which) < 19  # a longer number may not fit a 64-bit id
    if count := mail.send_again(request.user, int(which) if is_id else which):
        messages.success(request, f"{count:,} email{pluralize(count)} will be tried at the next sweep.")
    else:
        messages.warning(request, "There was nothing to send again.")
    return redirect("admin:status")
