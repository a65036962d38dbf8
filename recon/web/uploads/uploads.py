"""The Uploads page, where files are sent, and an upload's page, which shows its outcome."""

from operator import attrgetter
from typing import Any

from django.db.models import Prefetch
from django.http import HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from parsers.books.headers import LABELS
from recon.desk.books.translations import offers_for
from recon.desk.uploads import readings
from recon.desk.uploads.actions import files
from recon.ingest.outcome import problems_of
from recon.models import AgencyFile, Report, Role, Upload
from recon.reconcile.checks import BooksCheck
from recon.storage.outages import Outage
from recon.web.common import downloads, posts
from recon.web.common.access import Request, needs_role
from recon.web.common.refusals import refusal
from recon.web.middleware import storage_errors
from recon.web.uploads.mappings import question_context
from recon.web.uploads.tables import UploadFilter, UploadTable

_MOST_OFFERED = 5


@needs_role(Role.VIEWER)
def uploads(request: Request) -> HttpResponse:
    reports = Prefetch("reports", Report.objects.select_related("account").defer("envelope", "mentions"))
    filtered = UploadFilter(
        request.GET,
        Upload.objects.select_related("user")
        .prefetch_related(reports, "deliveries", "agency_deliveries", "agency_files")
        .order_by("-id"),
    )
    waiting = Upload.objects.filter(status__in=Upload.TO_LOAD).order_by("-waiting_for", "id").first()
    context = {
        "held_up": waiting if waiting and waiting.why_waiting else None,
        "filter": filtered.form,
        "table": UploadTable(request, filtered.qs, "No files yet."),
        "sources": Upload.objects.exclude(source="").order_by("source").values_list("source", flat=True).distinct(),
        "busy": Upload.objects.filter(status__in=Upload.UNDER_WAY).exists(),
    }
    return render(request, "uploads/progress.html" if request.htmx else "uploads/list.html", context)


@needs_role(Role.ANALYST, "POST")
def send(request: Request) -> HttpResponse:
    posted = posts.Sending.read(request)
    for index, file in enumerate(posted["files"]):
        try:
            files.upload_file(request.user, file, "web", posted["as_of"], posted["source"])
        except Outage as outage:
            return storage_errors.refusal(request, outage, [unsent.name for unsent in posted["files"][index:]])
    return HttpResponse(status=204) if "X-Requested-With" in request.headers else redirect("uploads")


@needs_role(Role.VIEWER)
def upload(request: Request, pk: int) -> HttpResponse:
    item = get_object_or_404(Upload, pk=pk)
    context: dict[str, Any] = {
        "upload": item,
        "problems": problems_of(item),
        "reports": Report.objects.filter(deliveries__upload=item).select_related("account").order_by("id"),
        "factors": AgencyFile.objects.filter(deliveries__upload=item).order_by("id"),
        "withdrawal": max(item.all_deliveries(), key=attrgetter("withdrawn_at")) if item.withdrawn else None,
        "readings": [(reading["member"], readings.in_words(reading)) for reading in item.readings],
    }
    if item.status == Upload.Status.NEEDS_INPUT and request.user.can_work and "factors" not in item.question:
        context |= question_context(request, item, item.question)
    elif item.status in Upload.HELD:
        # These books have no Open Commitment to be checked against, perhaps because they use another account code.
        books = item.reports.filter(checks__live=True, checks__inputs=BooksCheck().stored())
        context["offered"] = [(report, offers_for(report)) for report in books[:_MOST_OFFERED]]
    elif item.status == Upload.Status.REJECTED and item.question.get("member") is not None:
        context["rejected_table"] = item.question
    return render(request, "uploads/detail.html", context)


@needs_role(Role.ANALYST)
def original(request: Request, pk: int) -> HttpResponseBase:
    item = get_object_or_404(Upload, pk=pk)
    if item.original_removed:
        return refusal(request, 410, "No longer held", "Retention has removed this file. Its checksum is kept.")
    return downloads.stored(item.original, item.name)


@needs_role(Role.ANALYST, "POST")
def load_again(request: Request, pk: int) -> HttpResponse:
    item = get_object_or_404(Upload, pk=pk)
    files.load_again(request.user, item)
    return redirect(item)


@needs_role(Role.SUPERVISOR, "POST")
def set_aside(request: Request, pk: int) -> HttpResponse:
    """Lets the day of a rejected file be signed off without the file."""
    item = get_object_or_404(Upload, pk=pk)
    files.set_aside(request.user, item, posts.Note.read(request)["note"])
    return redirect(item)


@needs_role(Role.VIEWER)
def books_template(request: Request) -> StreamingHttpResponse:
    header = [label for name, label in LABELS.items() if name != "as_of"]
    example = ["ALFA", "T00000001", "5800000001", "01F0526B3", "B", "5000000.00", "101-16+", "2026-11-12", "FTBA"]
    return downloads.table("books-template", "csv", header, [example])
