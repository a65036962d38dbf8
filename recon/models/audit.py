"""The audit trail of who did what, the sign-offs of business days, and the workers' heartbeat."""

from typing import Any, NoReturn, TypeVar

from django.db import models
from django.urls import reverse
from django.utils import timezone

from recon.models.accounts import Account
from recon.models.people import User
from recon.models.reports import Report, stored_name

_Row = TypeVar("_Row", bound=models.Model)


class AppendOnlyError(Exception):
    def __init__(self) -> None:
        super().__init__("the audit trail and people's decisions can only be added to")


class AppendOnlyQuerySet(models.QuerySet[_Row]):
    def update(self, **kwargs: Any) -> NoReturn:
        raise AppendOnlyError

    def delete(self) -> NoReturn:
        raise AppendOnlyError


class AppendOnly(models.Model):
    """A row that is added with `bulk_create` or `bulk.insert`, and is never changed or deleted."""

    objects = AppendOnlyQuerySet.as_manager()

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise AppendOnlyError

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise AppendOnlyError


class AuditEntry(AppendOnly):
    """One event in the audit trail. It has no foreign keys, so that it outlives the user or object that it names.

    Code reads `type`, `values` and the ids. The other columns are the event in words, for people.
    """

    id = models.BigIntegerField("number", primary_key=True)
    at = models.DateTimeField()
    actor = models.CharField()
    action = models.CharField()
    account = models.CharField(blank=True)
    target = models.CharField(blank=True, db_index=True)
    detail = models.TextField(blank=True)
    hash = models.CharField(max_length=64, help_text="Of this entry and the hash before it.")
    type = models.CharField(blank=True, db_default="", db_index=True)
    values = models.TextField(null=True, blank=True, help_text="JSON: the event's ids and values.")
    actor_id = models.BigIntegerField("user's id", null=True, blank=True)
    account_id = models.BigIntegerField("account's id", null=True, blank=True)
    break_id = models.BigIntegerField("break's id", null=True, blank=True, db_index=True)
    inferred = models.BooleanField(
        db_default=True, help_text="An earlier release wrote it. An upgrade added its type and ids, outside its hash."
    )

    class Meta:
        verbose_name_plural = "audit entries"

    def __str__(self) -> str:
        return f"{self.actor} {self.action} {self.target}"


class AuditHead(models.Model):
    """The number and hash of the last audit entry.

    Writers take turns by locking this single row. It also reveals whether entries were removed from the end of the
    trail.
    """

    number = models.BigIntegerField(default=0)
    hash = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return f"entry {self.number}"


class SignOff(models.Model):
    """A person's sign-off of one account's business day, with a snapshot of the day and its evidence pack."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="sign_offs")
    business_date = models.DateField()
    user = models.ForeignKey(User, models.PROTECT)
    signed_at = models.DateTimeField(default=timezone.now)
    note = models.TextField(blank=True)
    reports = models.ManyToManyField(Report, related_name="sign_offs", help_text="The evidence that retention spares.")
    snapshot = models.JSONField()
    pack = models.FileField(upload_to=stored_name)
    pack_checksum = models.CharField("SHA-256 of the pack", max_length=64)
    changed_at = models.DateTimeField(null=True, help_text="When a later file first changed the day.")
    last_decision = models.BigIntegerField(
        default=0, db_default=0, help_text="The id of the account's latest decision about a break when it was signed."
    )
    # These three are empty if an earlier release signed the day.
    last_match_decision = models.BigIntegerField(null=True, blank=True, help_text="The same, for matches by hand.")
    last_entry = models.BigIntegerField(null=True, blank=True, help_text="The last audit entry when it was signed.")
    last_break = models.BigIntegerField(null=True, blank=True, help_text="The account's last break when it was signed.")

    class Meta:
        verbose_name = "sign-off"
        indexes = [models.Index(fields=["business_date"])]

    def __str__(self) -> str:
        return f"{self.account} {self.business_date}"

    def get_absolute_url(self) -> str:
        return reverse("day", args=[self.account_id, self.business_date])


class Heartbeat(models.Model):
    """When a worker last ran the scheduler's task.

    A recent time shows that the scheduler, broker and worker all work.
    """

    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.at:%Y-%m-%d %H:%M:%S}"
