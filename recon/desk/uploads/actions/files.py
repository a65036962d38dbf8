"""Uploading a file, loading it again, describing books, setting a file aside, and restoring a report's version."""

from datetime import date
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.files import File
from django.db import transaction
from django.utils import timezone

from parsers.books.headers import LABELS, REQUIRED
from recon.celery import queue
from recon.desk.access import Refused, require, required_text
from recon.desk.uploads.descriptions import Description
from recon.events import audit
from recon.events.types import Event, Ref, settings, uploads
from recon.ingest.receive import receive
from recon.ingest.versions import choose_current, mark_reports_changed
from recon.models import Account, Check, ColumnMapping, Pass, Report, Role, Upload, User

Status = Upload.Status


def upload_file(user: User, file: File[bytes], channel: str, as_of: date | None = None, source: str = "") -> Upload:
    require(user, Role.ANALYST)
    upload = receive(file, file.name or "", channel, user, as_of, source=source)
    queue("load_upload", upload.pk)
    return upload


@transaction.atomic
def load_again(user: User, upload: Upload) -> None:
    """Load an upload again. An analyst may retry a failed upload, and any other upload needs an administrator."""
    upload = _locked(upload)
    require(user, Role.ANALYST if upload.status == Status.FAILED else Role.ADMINISTRATOR)
    if upload.under_way or not upload.original:
        raise Refused("This file is still being loaded." if upload.under_way else "This file's original is not held.")
    if upload.withdrawn:
        raise Refused("This file has been withdrawn. Reinstate it first.")
    failed = Check.objects.filter(report__upload=upload, live=True).exclude(failure="")
    accounts = list(failed.values_list("report__account", flat=True))
    failed.update(stale=True)
    mark_reports_changed(accounts)
    for report in upload.reports.filter(account__in=accounts).select_related("account"):
        report.revision = report.account.revision  # so that the upload waits for the new checks
        report.save(update_fields=["revision"])
    _restart(user, upload, uploads.LoadedAgain(upload=Ref.of(upload)))


@transaction.atomic
def describe_books(
    user: User,
    upload: Upload,
    columns: dict[str, int],
    as_of: date | None,
    account: str,
    options: dict[str, Any] | None = None,
    answers: dict[str, Any] | None = None,
    question: dict[str, Any] | None = None,
) -> None:
    """Supply what Tieout could not work out from a books file (its columns, date or account), and load it again.

    `options` are the other fields of `Choices`, and are remembered with the columns. `answers` apply to this file
    alone. Pass `question` to have a file that is not waiting for input read again in a different way.
    `Description.why_supervisor` says which answers need a supervisor.
    """
    require(user, Role.ANALYST)
    upload = _locked(upload)
    if upload.status != Status.NEEDS_INPUT and question is None:
        raise Refused("Someone has already answered for this file.")
    said = Description(
        upload, question or upload.question, columns, options or {}, account.upper(), as_of, answers or {}
    )
    if said.question.get("signature"):
        _check_columns(columns)
    if not user.can(Role.SUPERVISOR) and (reasons := said.why_supervisor()):
        raise PermissionDenied(f"This needs the supervisor role, because it {' and '.join(reasons)}.")
    if upload.under_way or upload.withdrawn:
        raise Refused("This file is being loaded, or has been withdrawn.")
    mapping = _remember(user, said).in_words() if said.question.get("signature") else []
    upload.as_of, upload.books_account = as_of or upload.as_of, said.account or upload.books_account
    upload.answers = said.answers_by(user)
    described = uploads.Described(
        upload=Ref.of(upload), mapping=tuple(mapping), books_account=said.account, as_of=as_of, answers=said.answers
    )
    _restart(user, upload, described)


@transaction.atomic
def give_month(user: User, upload: Upload, month: date) -> None:
    """Say which month an agency's file with no header governs, and load it again."""
    require(user, Role.ANALYST)
    upload = _locked(upload)
    if upload.status != Status.NEEDS_INPUT or "factors" not in upload.question:
        raise Refused("This file is not waiting for its month.")
    if not 1990 <= month.year < 2100:
        raise Refused("Give a month from 1990 to 2099.")
    member, month = upload.question["factors"], month.replace(day=1)
    upload.answers["months"] = upload.answers.get("months", {}) | {member: str(month)}
    _restart(user, upload, uploads.MonthGiven(upload=Ref.of(upload), month=month, member=member))


def _check_columns(columns: dict[str, int]) -> None:
    if missing := [LABELS[name] for name in REQUIRED if name not in columns]:
        raise Refused(f"Choose a column for {' and '.join(missing)}.")
    if len(set(columns.values())) < len(columns):
        raise Refused("Each column can be only one thing.")


def _remember(user: User, said: Description) -> ColumnMapping:
    """Save the mapping for files with this header. One that reads them as before keeps its maker's name."""
    before = said.remembered
    if before and not said.changes_the_mapping:
        before.options = said.options_to_remember  # it may now keep a new status, and so not ask again
        before.save(update_fields=["options"])
        return before
    ColumnMapping.objects.filter(signature=said.question["signature"]).delete()
    mapping = ColumnMapping.objects.create(
        signature=said.question["signature"],
        header=said.question["header"],
        columns=said.columns,
        options=said.options_to_remember,
        account=said.account or (before.account if before else ""),
        user=user,
    )
    was = f" It was: {'; '.join(before.in_words())}." if before else ""
    event_class = settings.Changed if before else settings.Added
    audit.emit(user, event_class.of(mapping, remark=f"{'; '.join(mapping.in_words())}.{was}"))
    return mapping


@transaction.atomic
def forget_mapping(user: User, mapping: ColumnMapping) -> None:
    """Delete a column mapping. Books that are already stored stay as they were read.

    For the next file with this header, Tieout works out the columns again or asks for them.
    """
    require(user, Role.SUPERVISOR)
    if ColumnMapping.objects.filter(pk=mapping.pk).delete()[0]:
        audit.emit(user, settings.Removed.of(mapping, remark=f"{'; '.join(mapping.in_words())}."))


@transaction.atomic
def make_current(user: User, report: Report) -> None:
    """Make this version of a report the current version, which undoes a later correction.

    Uploading the earlier file again would not do so, because that file is already stored.
    """
    require(user, Role.SUPERVISOR)
    if report.report_pass == Pass.INTRADAY:
        raise Refused("Intraday files add to a day; none replaces another.")
    Account.objects.select_for_update(no_key=True).get(pk=report.account_id)
    if report.versions().get(pk=report.pk).withdrawn:
        raise Refused("This version has been withdrawn. Reinstate it first.")
    report.versions().update(restored_after=None)
    Report.objects.filter(pk=report.pk).update(restored_after=Upload.objects.latest("pk").pk, frozen=False)
    choose_current(report)
    mark_reports_changed([report.account_id])
    queue("sweep")
    restored = uploads.VersionRestored(account=Ref.of(report.account), report=Ref.of(report), version=report.version)
    audit.emit(user, restored)


@transaction.atomic
def set_aside(user: User, upload: Upload, note: str) -> None:
    """Allow a day to be signed without a file that could not be stored. The day's evidence pack lists the file."""
    require(user, Role.SUPERVISOR)
    upload = _locked(upload)
    is_unstored = upload.status in Upload.NOT_STORED or (upload.status == Status.FAILED and upload.claims)
    if not is_unstored or upload.set_aside_at:
        raise Refused("Only a file that was rejected or needs input can be set aside, and only once.")
    upload.set_aside_at, upload.set_aside_by, upload.set_aside_note = (
        timezone.now(),
        user,
        required_text(note, "A note"),
    )
    upload.save()
    audit.emit(user, uploads.SetAside(upload=Ref.of(upload), reason=upload.set_aside_note))


def _locked(upload: Upload) -> Upload:
    return Upload.objects.select_for_update(no_key=True).get(pk=upload.pk)


def _restart(user: User, upload: Upload, event: Event) -> None:
    upload.status, upload.attempts, upload.problems, upload.finished_at = Status.WAITING, 0, [], None
    upload.waiting_for = ""
    upload.set_aside_at, upload.set_aside_by, upload.set_aside_note = None, None, ""
    upload.save()
    queue("load_upload", upload.pk)
    audit.emit(user, event)
