"""The pages of the agencies' factor files, and the answer to the question of which month one governs."""

from django import forms
from django.db.models import Q
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from recon.desk.trades.pools import spellings
from recon.desk.uploads.actions import files
from recon.models import AgencyFactor, AgencyFile, Role, Upload
from recon.web.common import posts, tags
from recon.web.common.access import Request, needs_role
from recon.web.common.tables import Code, Count, Table, Text, link


class _Month(posts.Post):
    refusal = "Give the month as a year and a month, such as 2026-12."
    month = forms.DateField(input_formats=["%Y-%m", "%Y-%m-%d"])


class _FileTable(Table):
    title = Text("File", linkify=True, order_by=("agency", "program", "series"))
    month = Text("Governs")
    version = Count("Version")
    row_count = Count("Pools")
    published_on = Text("Published")
    upload = Text("Upload", linkify=True, attrs={"td": {"class": "clip"}})
    withdrawn = Text("Standing")

    def render_month(self, record: AgencyFile) -> str:
        return f"{record.month:%B %Y}"

    def render_withdrawn(self, record: AgencyFile) -> str:
        return tags.badge("withdrawn") if record.withdrawn else "Rows removed" if record.trimmed_at else "In force"


class _LineTable(Table):
    line = Count("Line")
    pool = Code("Pool")
    pool_cusip = Code("CUSIP")
    factor = Count("Factor")
    coupon = Count("Coupon")

    class Meta:
        orderable = False  # only the indexed order is quick in a file of every pool

    def render_line(self, record: AgencyFactor) -> str:
        return link(record.line, "agency_line", record.file_id, record.line)

    def render_pool(self, record: AgencyFactor) -> str:
        return record.pool if self.about["withdrawn"] else tags.pool_link(record.pool, record.pool_cusip)

    def render_factor(self, record: AgencyFactor) -> str:
        return tags.factor(record.factor)

    def render_coupon(self, record: AgencyFactor) -> str:
        return tags.coupon(record.coupon)


@needs_role(Role.VIEWER)
def agency_files(request: Request) -> HttpResponse:
    held = AgencyFile.objects.select_related("upload").order_by("-month", "agency", "program", "-id")
    table = _FileTable(request, held, "No agency's file has been uploaded, so no factor is checked.")
    return render(request, "uploads/agency_files.html", {"table": table})


@needs_role(Role.VIEWER)
def agency_file(request: Request, pk: int, line: int | None = None) -> HttpResponse:
    """Shows the file's pools, or only the one on `line`."""
    file = get_object_or_404(AgencyFile, pk=pk)
    rows = AgencyFactor.objects.filter(file=file)
    if line is not None:
        rows = rows.filter(line=line)
        if not (file.trimmed_at or rows.exists()):
            raise Http404("The file has no pool on that line.")
    elif text := request.GET.get("q", "").replace("\x00", "").strip().upper()[:64]:
        by_number, by_cusip = (list(rows.filter(q).values_list("pk", flat=True)) for q in _searches(text))
        rows = AgencyFactor.objects.filter(pk__in=[*by_number, *by_cusip])
    context = {
        "file": file,
        "line": line,
        "versions": file.versions(),
        "withdrawal": file.deliveries.latest("withdrawn_at") if file.withdrawn else None,
        "table": _LineTable(request, rows.order_by("line"), "No such pool.", withdrawn=file.withdrawn),
    }
    return render(request, "uploads/agency_file.html", context)


def _searches(text: str) -> tuple[Q, Q]:
    """They are asked one at a time, so that each uses its index."""
    return Q(pool__in=spellings(text)), Q(pool_cusip=text)


@needs_role(Role.ANALYST, "POST")
def give_month(request: Request, pk: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=pk)
    files.give_month(request.user, upload, _Month.read(request)["month"])
    return redirect(upload)
