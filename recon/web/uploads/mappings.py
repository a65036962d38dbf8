"""The pages on which a user maps the columns of the firm's books, and the list of remembered mappings."""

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
from recon.desk.uploads.descriptions import Description
from recon.ingest import books_preview
from recon.models import Account, ColumnMapping, Publisher, Role, Upload
from recon.web.common.access import Request, needs_role
from recon.web.reports.row_tables import PreviewTable
from recon.web.uploads.books_form import BooksForm

_PREVIEW_ROWS = 8
_RECENT_UPLOADS = 500  # how many uploads to search for an example of each remembered header


@needs_role(Role.ANALYST)
def columns(request: Request, pk: int) -> HttpResponse:
    """Shows the form for mapping columns, for a file that raised no question or for another of its worksheets."""
    upload = get_object_or_404(Upload, pk=pk)
    question, _ = _requested_question(request, upload)
    if not question.get("header"):
        return redirect(upload)
    return render(request, "uploads/columns.html", question_context(request, upload, question))


@needs_role(Role.ANALYST, "POST")
def preview(request: Request, pk: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=pk)
    question, _ = _requested_question(request, upload)
    return render(request, "uploads/question.html", question_context(request, upload, question, request.POST))


@needs_role(Role.ANALYST, "POST")
def answer(request: Request, pk: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=pk)
    question, upload_asked_it = _requested_question(request, upload)
    form = BooksForm(upload, question, request.POST)
    if not form.is_valid():
        raise Refused(
            " ".join(f"{form[name].label}: {' '.join(map(str, errors))}" for name, errors in form.errors.items())
        )
    options = asdict(form.choices())
    day, account = (form.cleaned_data.get(name) for name in ("books_date", "books_account"))
    mapped = options.pop("columns")
    files.describe_books(
        request.user, upload, mapped, day, account or "", options, form.answers(), None if upload_asked_it else question
    )
    if mapped:
        messages.success(request, "Tieout will remember this for any file with this header.")
    return redirect(upload)


@needs_role(Role.VIEWER)
def mappings(request: Request) -> HttpResponse:
    latest: dict[str, tuple[int, str]] = {}
    with_originals = Upload.objects.exclude(readings=[]).exclude(original="").order_by("-id")
    for pk, upload_readings in reversed(with_originals.values_list("pk", "readings")[:_RECENT_UPLOADS]):
        latest |= {reading["signature"]: (pk, reading["member"]) for reading in upload_readings}
    remembered = ColumnMapping.objects.select_related("user").order_by("-id")
    return render(
        request,
        "uploads/mappings.html",
        {"mappings": [(mapping, latest.get(mapping.signature)) for mapping in remembered]},
    )


@needs_role(Role.SUPERVISOR, "POST")
def forget(request: Request, pk: int) -> HttpResponse:
    files.forget_mapping(request.user, get_object_or_404(ColumnMapping, pk=pk))
    messages.success(request, "That mapping is forgotten. Books already stored stay as they were read.")
    return redirect("mappings")


def question_context(request: Request, upload: Upload, question: dict[str, Any], data: Any = None) -> dict[str, Any]:
    """The template context for a question about a file of books, with a preview if the question is about columns."""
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
    day, account = form.cleaned_data.get("books_date"), form.cleaned_data.get("books_account", "")
    options = {name: value for name, value in asdict(choices).items() if name != "columns"}
    said = Description(upload, question, dict(choices.columns), options, account.upper(), day, form.answers())
    unread = [name for name in LABELS if name not in books.columns and name != "side"]
    table = PreviewTable(request, books.rows.head(_PREVIEW_ROWS), "No trades.", without=unread)
    summary = [
        part for part in readings.in_words(asdict(books.reading)) if not part[0].startswith(("Columns,", "Read"))
    ]
    return {
        "preview": table,
        "summary": summary,
        "assumed": books.notices,
        "why_supervisor": [] if request.user.can_supervise else said.why_supervisor(),
    }


def _requested_question(request: Request, upload: Upload) -> tuple[dict[str, Any], bool]:
    """Returns the question that the request is about, and whether the upload itself asked it.

    A user can instead name a file or a worksheet of the upload, to change how its columns were read.
    """
    parameters = request.POST or request.GET
    upload_question, member, sheet = upload.question, parameters.get("member"), parameters.get("sheet", "")
    if member is None or (
        upload.status == Upload.Status.NEEDS_INPUT
        and (member, sheet) == (upload_question.get("member"), upload_question.get("sheet"))
    ):
        return upload_question, True
    try:
        return books_preview.question_for(upload, member, sheet), False
    except Rejected as rejected:
        raise Refused(f"Its columns cannot be shown: {rejected.problems[0]}.") from None
