"""Saying what a file of the firm's books means, and what Tieout remembers of that."""

from dataclasses import asdict
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from parsers import Rejected
from parsers.books.headers import LABELS, REQUIRED
from recon.desk.access import Refused
from recon.desk.uploads import readings
from recon.desk.uploads.actions import files
from recon.ingest import books_preview
from recon.models import Account, ColumnMapping, Publisher, Role, Upload
from recon.web.common.access import Request, needs_role
from recon.web.reports.row_tables import PreviewTable
from recon.web.uploads.books_form import BooksForm

_PREVIEWED = 8
_RECENT = 500  # uploads in which to look for one with a remembered header


def question_context(request: Request, upload: Upload, question: dict[str, Any], data: Any = None) -> dict[str, Any]:
    form = BooksForm(upload, question, data)
    context = {
        "upload": upload,
        "question": question,
        "form": form,
        "accounts": Account.in_use().filter(source=Publisher.MBSD),
    }
    if question.get("header"):
        shown = form if data else BooksForm(upload, question, _as_posted(form))
        context |= _preview(request, upload, question, shown)
    return context


def _as_posted(form: BooksForm) -> dict[str, Any]:
    return {field.name: field.value() for field in form}


def _preview(request: Request, upload: Upload, question: dict[str, Any], form: BooksForm) -> dict[str, Any]:
    if not form.is_valid():
        return {
            "not_previewed": [
                f"{form[name].label}: {' '.join(map(str, errors))}" for name, errors in form.errors.items()
            ]
        }
    choices = form.choices()
    if missing := [LABELS[name] for name in REQUIRED if name not in choices.columns]:
        return {"not_previewed": [f"Choose a column for {' and '.join(missing)}"]}
    if len(set(choices.columns.values())) < len(choices.columns):
        return {"not_previewed": ["Each column can be only one thing"]}
    try:
        books = books_preview.try_answer(upload, question, choices, form.answers())
    except Rejected as rejected:
        return {"not_previewed": [str(problem) for problem in rejected.problems[:5]]}
    unread = [name for name in LABELS if name not in books.columns and name != "side"]
    table = PreviewTable(request, books.rows.head(_PREVIEWED), "No trades.", without=unread)
    summary = [
        part for part in readings.in_words(asdict(books.reading)) if not part[0].startswith(("Columns,", "Read"))
    ]
    return {"preview": table, "summary": summary, "assumed": books.notices}


def _asked(request: Request, upload: Upload) -> tuple[dict[str, Any], bool]:
    """The question that a request is about, and whether it is the upload's own."""
    said = request.POST or request.GET
    own, member, sheet = upload.question, said.get("member"), said.get("sheet", "")
    if member is None or (
        upload.status == Upload.Status.NEEDS_INPUT and (member, sheet) == (own.get("member"), own.get("sheet"))
    ):
        return own, True
    try:
        return books_preview.question_for(upload, member, sheet), False
    except Rejected as rejected:
        raise Refused(f"Its columns cannot be shown: {rejected.problems[0]}.") from None


@needs_role(Role.ANALYST)
def columns(request: Request, pk: int) -> HttpResponse:
    """For a file that asked nothing, or for another of its sheets."""
    upload = get_object_or_404(Upload, pk=pk)
    question, _ = _asked(request, upload)
    if not question.get("header"):
        return redirect(upload)
    return render(request, "uploads/columns.html", question_context(request, upload, question))


@needs_role(Role.ANALYST, "POST")
def preview(request: Request, pk: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=pk)
    question, _ = _asked(request, upload)
    return render(request, "uploads/question.html", question_context(request, upload, question, request.POST))


@needs_role(Role.ANALYST, "POST")
def answer(request: Request, pk: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=pk)
    question, is_own = _asked(request, upload)
    form = BooksForm(upload, question, request.POST)
    if not form.is_valid():
        raise Refused(
            " ".join(f"{form[name].label}: {' '.join(map(str, errors))}" for name, errors in form.errors.items())
        )
    options = asdict(form.choices())
    day, account = (form.cleaned_data.get(name) for name in ("books_date", "books_account"))
    mapped = options.pop("columns")
    files.describe_books(
        request.user, upload, mapped, day, account or "", options, form.answers(), None if is_own else question
    )
    if mapped:
        messages.success(request, "Tieout will remember this for any file with this header.")
    return redirect(upload)


@needs_role(Role.VIEWER)
def mappings(request: Request) -> HttpResponse:
    latest: dict[str, tuple[int, str]] = {}
    kept = Upload.objects.exclude(readings=[]).exclude(original="").order_by("-id")
    for pk, its_readings in reversed(kept.values_list("pk", "readings")[:_RECENT]):
        latest |= {reading["signature"]: (pk, reading["member"]) for reading in its_readings}
    held = ColumnMapping.objects.select_related("user").order_by("-id")
    return render(request, "uploads/mappings.html", {"mappings": [(one, latest.get(one.signature)) for one in held]})


@needs_role(Role.SUPERVISOR, "POST")
def forget(request: Request, pk: int) -> HttpResponse:
    files.forget_mapping(request.user, get_object_or_404(ColumnMapping, pk=pk))
    messages.success(request, "That mapping is forgotten. Books already stored stay as they were read.")
    return redirect("mappings")
