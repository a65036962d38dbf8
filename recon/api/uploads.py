"""The API's routes for sending files and following what happens to them."""

from datetime import date, datetime
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile

from recon.api.common import Page, Paging, Request, Why, given, page
from recon.desk.uploads import readings
from recon.desk.uploads.actions import files, withdrawal
from recon.ingest.outcome import problems_of
from recon.models import Upload

router = Router()


class ProblemOut(Schema):
    message: str
    line: int | None
    field: str


class ReadingOut(Schema):
    """How a table of the firm's books was read."""

    member: str
    form: str
    sheet: str
    columns: dict[str, int] = Field(description="Each field's column, counted from 0.")
    ignored: list[str]
    trades: int
    lines: list[str] = Field(description="All of it in words, with the rows skipped, total par and its own totals.")

    @staticmethod
    def resolve_lines(reading: dict[str, Any]) -> list[str]:
        return [f"{heading}: {'; '.join(lines)}." for heading, lines in readings.in_words(reading)]


class UploadOut(Schema):
    id: int
    name: str
    size: int
    checksum: str
    status: Upload.Status
    why_waiting: str = Field(description="Empty, unless a full disk or the file storage holds it up.")
    received_at: datetime
    finished_at: datetime | None
    notices: list[str]
    problems: list[ProblemOut]
    reports: list[int]
    agency_files: list[int] = Field(description="The agencies' factor files that it stored.")
    proposed_month: date | None = Field(
        description="For factors that need their month, the one that their name suggests."
    )
    withdrawn: bool
    source: str
    readings: list[ReadingOut]
    set_aside_at: datetime | None

    @staticmethod
    def resolve_problems(upload: Upload) -> list[dict[str, Any]]:
        return [{"message": str(p), "line": p.line, "field": p.field} for p in problems_of(upload)]

    @staticmethod
    def resolve_reports(upload: Upload) -> list[int]:
        return [report.pk for report in upload.reports.all()]

    @staticmethod
    def resolve_agency_files(upload: Upload) -> list[int]:
        return [file.pk for file in upload.agency_files.all()]

    @staticmethod
    def resolve_proposed_month(upload: Upload) -> str | None:
        return upload.question.get("proposed") or None


class MonthIn(Schema):
    month: date = Field(description="Any day in the month.")


@router.post("", response={202: UploadOut})
def send(
    request: Request, file: File[UploadedFile], as_of: Form[date | None] = None, source: Form[str] = ""
) -> Status[Upload]:
    """Receives a file and returns at once. Poll the upload until `finished_at` is set.

    `as_of` dates the firm's books, or gives the month of an agency's factors that have no header. `source` applies only
    to books. If the file cannot be stored, the answer is 507 for a full disk or 503 for unreachable file storage, and
    the file must be sent again.
    """
    return Status(202, files.upload_file(request.auth, file, "api", as_of, source))


@router.get("", response=Page[UploadOut])
def uploads(request: Request, paging: Query[Paging], status: Upload.Status | None = None) -> dict[str, Any]:
    return page(
        Upload.objects.filter(**given(status=status))
        .prefetch_related("reports", "deliveries", "agency_files", "agency_deliveries")
        .order_by("-id"),
        paging,
    )


@router.get("/{pk}", response=UploadOut)
def upload(request: Request, pk: int) -> Upload:
    return get_object_or_404(Upload, pk=pk)


@router.post("/{pk}/retry", response={202: UploadOut})
def retry(request: Request, pk: int) -> Status[Upload]:
    files.load_again(request.auth, get_object_or_404(Upload, pk=pk))
    return Status(202, Upload.objects.get(pk=pk))


@router.post("/{pk}/month", response={202: UploadOut})
def give_month(request: Request, pk: int, body: MonthIn) -> Status[Upload]:
    """Says which month an agency's factors govern, if their file has no header, and loads the file again."""
    files.give_month(request.auth, get_object_or_404(Upload, pk=pk), body.month)
    return Status(202, Upload.objects.get(pk=pk))


@router.post("/{pk}/set-aside", response=UploadOut)
def set_aside(request: Request, pk: int, body: Why) -> Upload:
    """Sets a rejected file aside, so that its day can be signed off without it. This needs a supervisor."""
    files.set_aside(request.auth, get_object_or_404(Upload, pk=pk), body.reason)
    return Upload.objects.get(pk=pk)


@router.post("/{pk}/withdraw", response=UploadOut)
def withdraw_upload(request: Request, pk: int, body: Why) -> Upload:
    """Withdraws the upload, which needs a supervisor.

    Breaks are recomputed as if the upload had never arrived. Nothing is deleted.
    """
    withdrawal.withdraw(request.auth, get_object_or_404(Upload, pk=pk), body.reason)
    return Upload.objects.get(pk=pk)


@router.post("/{pk}/reinstate", response=UploadOut)
def reinstate_upload(request: Request, pk: int) -> Upload:
    withdrawal.reinstate(request.auth, get_object_or_404(Upload, pk=pk))
    return Upload.objects.get(pk=pk)
