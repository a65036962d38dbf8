"""Uploaded files, and the reports that were found in them."""

from typing import Any
from uuid import uuid4

from django.db import models
from django.urls import reverse
from django.utils import timezone

from parsers.formats import FORMATS, open_commitment
from recon.kinds import KINDS
from recon.kinds.kind import ReportKind
from recon.models.accounts import Account, Pass, kind_choices
from recon.models.fields import CompressedFileField
from recon.models.people import User
from recon.storage import disk

_FORMAT_LABELS = {file_format.name: file_format.label for file_format in FORMATS if file_format.label}


def stored_name(instance: models.Model, filename: str) -> str:
    """A random path for a stored file. The user's file name is ignored, so that it can never become a path."""
    return f"{instance._meta.model_name}s/{timezone.now():%Y/%m}/{uuid4().hex}"


class Upload(models.Model):
    """One file or archive as it was sent, and how far it has been loaded."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        READING = "reading"
        STORING = "storing"
        RECONCILING = "reconciling"
        STORED = "stored"
        DUPLICATE = "duplicate", "Already held"
        NEEDS_INPUT = "needs_input", "Needs input"
        REJECTED = "rejected"
        FAILED = "failed"

    class Wait(models.TextChoices):
        """The outage that is keeping an upload from loading."""

        ROOM = "room", "The disk is full. This file will load when there is room."
        STORAGE = "storage", "The file storage cannot be reached. This file will load when it is back."

    TO_LOAD = (Status.WAITING, Status.READING, Status.STORING)
    UNDER_WAY = (*TO_LOAD, Status.RECONCILING)
    NOT_STORED = (Status.REJECTED, Status.NEEDS_INPUT)
    HELD = (Status.STORED, Status.DUPLICATE)

    name = models.CharField(max_length=255)
    original = CompressedFileField(upload_to=stored_name, blank=True)
    size = models.BigIntegerField()
    checksum = models.CharField("SHA-256", max_length=64, db_index=True)
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True)
    channel = models.CharField(max_length=10, default="web")
    inbox_key = models.CharField(max_length=32, null=True, unique=True)
    received_at = models.DateTimeField(default=timezone.now, db_index=True)
    finished_at = models.DateTimeField(null=True)
    status = models.CharField(max_length=12, choices=Status, default=Status.WAITING, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    waiting_for = models.CharField(max_length=10, choices=Wait, blank=True, db_default="", default="")
    # Details of a books file that the file itself may not give.
    as_of = models.DateField(null=True, blank=True)
    books_account = models.CharField(max_length=32, blank=True)
    source = models.CharField(max_length=64, blank=True, help_text="Whose books they are. Sources add up.")
    answers = models.JSONField(default=dict, help_text="What a person said of this file alone.")
    readings = models.JSONField(default=list, help_text="How each table of books in it was read.")
    question = models.JSONField(default=dict)
    notices = models.JSONField(default=list)
    problems = models.JSONField(default=list)
    claims = models.JSONField(default=list, help_text="The reports that a rejected file's headers named.")
    # A supervisor's decision that a day may be signed off without this file.
    set_aside_at = models.DateTimeField(null=True, blank=True)
    set_aside_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    set_aside_note = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("upload", args=[self.pk])

    @property
    def under_way(self) -> bool:
        return self.status in self.UNDER_WAY

    @property
    def original_removed(self) -> bool:
        """Whether retention has removed the file. One that was too large to be stored has no checksum."""
        return not self.original and bool(self.checksum)

    @property
    def why_waiting(self) -> str:
        """The message for an upload that an outage is holding up, or "" if there is no outage."""
        if self.status not in self.TO_LOAD:
            return ""
        # If the disk is full, the worker may have been unable to record the reason.
        wait = self.waiting_for or (self.Wait.ROOM if disk.is_full() else "")
        return self.Wait(wait).label if wait else ""

    @property
    def step(self) -> int:
        """The upload's step on the progress bar, from 1 (waiting) to 5 (finished)."""
        return self.UNDER_WAY.index(self.Status(self.status)) + 1 if self.under_way else 5

    def all_deliveries(self) -> list[Any]:
        """Its deliveries of reports, and of the agencies' factors."""
        return [*self.deliveries.all(), *self.agency_deliveries.all()]

    @property
    def withdrawn(self) -> bool:
        deliveries = self.all_deliveries()
        return bool(deliveries) and all(delivery.withdrawn_at for delivery in deliveries)

    @property
    def sender(self) -> str:
        return self.user.username if self.user else self.channel


class Report(models.Model):
    """One version of one report. Its rows never change; a correction is a new version."""

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="reports")
    member = models.TextField(blank=True, help_text="Its file's name within an archive.")
    account = models.ForeignKey(Account, models.PROTECT, related_name="reports")
    kind = models.CharField(max_length=20, choices=kind_choices)
    code = models.CharField("report id", max_length=80, help_text="For books it holds the source too.")
    source = models.CharField(max_length=64, blank=True)
    layout = models.CharField(max_length=32)
    business_date = models.DateField(db_index=True)
    report_pass = models.CharField("pass", max_length=1, choices=Pass, blank=True)
    version = models.PositiveIntegerField(default=1)
    current = models.BooleanField(default=True)
    withdrawn = models.BooleanField(default=False, help_text="Every file that brought it has been taken back.")
    restored_after = models.BigIntegerField(
        null=True, blank=True, help_text="The last upload there was when a supervisor made this version current."
    )
    # Only earlier releases froze reports. Their retention deleted whole reports, with their checks.
    frozen = models.BooleanField(
        default=False, help_text="Kept past retention. Its neighbours are gone, so its checks stand."
    )
    trimmed_at = models.DateTimeField(null=True, blank=True, help_text="When retention removed its rows.")
    digest = models.CharField(max_length=64)
    revision = models.PositiveIntegerField(help_text="The account's revision when this arrived.")
    stored_at = models.DateTimeField(default=timezone.now)
    row_count = models.PositiveIntegerField(default=0)

    sender = models.CharField(max_length=32, blank=True)
    participant_id = models.CharField(max_length=32, blank=True)
    aggregate = models.CharField(max_length=32, blank=True)
    participant_name = models.TextField(blank=True)
    header_line = models.IntegerField(null=True)
    trailer_line = models.IntegerField(null=True)
    header_count = models.BigIntegerField(null=True)
    logical_count = models.BigIntegerField(null=True)
    physical_count = models.BigIntegerField(null=True)
    logical_records = models.IntegerField(null=True)
    physical_records = models.IntegerField(null=True)
    envelope = models.JSONField(default=dict, help_text="The header and trailer as they were read.")
    mentions = models.JSONField(default=dict, help_text="The dates its rows bear on, to find what it affects.")

    COUNTS = (
        "header_line",
        "trailer_line",
        "header_count",
        "logical_count",
        "physical_count",
        "logical_records",
        "physical_records",
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "code", "business_date", "report_pass"],
                condition=models.Q(current=True) & ~models.Q(report_pass="I"),  # a day can have several intraday files
                name="one_current_version",
            )
        ]
        indexes = [models.Index(fields=["account", "business_date"], name="reports_by_day")]

    def __str__(self) -> str:
        return f"{self.account} {self.title}, {self.when}"

    def get_absolute_url(self) -> str:
        return reverse("report", args=[self.pk])

    @property
    def declared(self) -> ReportKind:
        """The declaration of this report's kind."""
        return KINDS[self.kind]

    @property
    def title(self) -> str:
        which = self.source or _FORMAT_LABELS.get(self.layout)
        return self.declared.title + (f" ({which})" if which else "")

    @property
    def when(self) -> str:
        return f"{self.business_date} {self.get_report_pass_display()}".strip()

    @property
    def rows_removed(self) -> bool:
        """Whether retention has removed its rows. A report that had none is still known to be empty."""
        return self.trimmed_at is not None and self.row_count > 0

    def require_rows(self) -> None:
        if self.rows_removed:
            raise RowsRemoved(self)

    @property
    def compressed(self) -> bool:
        return self.layout == open_commitment.COMPRESSED.name

    @property
    def position(self) -> str:
        """A key that sorts reports by date, then by pass."""
        return f"{self.business_date}{self.report_pass}"

    @property
    def identity(self) -> dict[str, Any]:
        """The fields that all versions of this report share."""
        return {name: getattr(self, name) for name in ("account_id", "code", "business_date", "report_pass")}

    def versions(self) -> models.QuerySet["Report"]:
        return Report.objects.filter(**self.identity).order_by("version")


class RowsRemoved(Exception):
    """Raised in place of a trimmed report's rows, so that nothing can read the report as empty."""

    def __init__(self, report: Report) -> None:
        super().__init__(f"retention has removed the rows of the {report.title} of {report.when}")


class Delivery(models.Model):
    """Records that an upload contained a report, whether or not the report was already stored.

    A report is withdrawn only when all of its deliveries have been withdrawn.
    """

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="deliveries")
    report = models.ForeignKey(Report, models.CASCADE, related_name="deliveries")
    withdrawn_at = models.DateTimeField(null=True, blank=True)
    withdrawn_by = models.CharField(blank=True)
    reason = models.TextField(blank=True)
    misread = models.BooleanField(default=False, help_text="Withdrawn because the file, read again, did not give it.")

    class Meta:
        verbose_name_plural = "deliveries"
        constraints = [models.UniqueConstraint(fields=["upload", "report"], name="delivered_once")]

    def __str__(self) -> str:
        return f"report {self.report_id} in upload {self.upload_id}"


class RemovedVersion(models.Model):
    """The digest of a superseded report version that an earlier release's retention deleted.

    If the old version is sent again, the digest keeps it from replacing its correction.
    """

    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    code = models.CharField("report id", max_length=80)
    business_date = models.DateField()
    report_pass = models.CharField("pass", max_length=1, blank=True)
    version = models.PositiveIntegerField()
    digest = models.CharField(max_length=64, db_index=True)

    def __str__(self) -> str:
        return f"{self.code} of {self.business_date}, version {self.version}"


class ReportRow(models.Model):
    """The base class for a report's records.

    A null column means that the field is blank or that the layout lacks it.
    """

    # Rows are loaded in bulk in their report's transaction, so a foreign key constraint would only cost time.
    # Every index starts with the report, so a load only appends to the index, however much is already stored.
    report = models.ForeignKey(Report, models.CASCADE, related_name="+", db_index=False, db_constraint=False)
    line = models.IntegerField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self._meta.verbose_name}, line {self.line}"
