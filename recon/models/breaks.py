"""A difference that someone owns until it is explained."""

import json
from collections import defaultdict
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from django.db import models
from django.urls import reverse
from django.utils import timezone

from recon.kinds import RULES
from recon.models.accounts import Account, rule_choices
from recon.models.calendars import Calendars
from recon.models.cases import Case
from recon.models.checks import Finding, signature
from recon.models.fields import AmountField
from recon.models.people import User
from recon.models.reports import Report, stored_name
from recon.rules.core.business_days import Calendar
from recon.rules.core.rule import Rule

SEVERITIES = ("low", "medium", "high", "critical")
MEDIUM_FROM, HIGH_FROM = Decimal(10_000), Decimal(1_000_000)
AGED_AFTER = 5  # business days, from which a break is one step more severe
DAYS_TO_RESOLVE = (5, 3, 2)  # by the severity of the amount
# A break whose own row cannot say how it stood on every earlier day.
HAS_A_PAST = (
    models.Q(earliest_seen__isnull=False) | models.Q(lapsed__isnull=False) | models.Q(accepted_as_of__isnull=False)
)
_CLEARED_IN_A_CASE = models.Q(cleared_on__isnull=False, case__isnull=False)


class BreakQuerySet(models.QuerySet["Break"]):
    def open(self) -> "BreakQuerySet":
        return self.filter(status__in=Break.OPEN)

    def graded(self, calendar: Calendar | None = None) -> "BreakQuerySet":
        """Adds `level`, an index into SEVERITIES. A difference with no amount is medium.

        Each break ages by its account's calendar, unless one is given.
        """
        by_amount = models.Case(
            models.When(amount__gte=HIGH_FROM, then=2), models.When(amount__lt=MEDIUM_FROM, then=0), default=1
        )
        aged = models.Q(first_seen__lt=age_cutoff(calendar, AGED_AFTER)) if calendar else as_old_as(AGED_AFTER)
        return self.annotate(level=by_amount + models.Case(models.When(aged, then=1), default=0))


def level_of(amount: Decimal | None, age: int) -> int:
    """As `graded` gives it, for a day other than today."""
    by_amount = 1 if amount is None else (amount >= MEDIUM_FROM) + (amount >= HIGH_FROM)
    return by_amount + (age >= AGED_AFTER)


def age_cutoff(calendar: Calendar, days: int) -> date:
    """A break first seen before this date is at least `days` business days old."""
    return calendar.shift(date.fromordinal(timezone.localdate().toordinal() + 1), -days)


def as_old_as(days: int) -> models.Q:
    """The breaks that are at least this many business days old, each by its account's calendar."""
    calendars, cutoff_by, by_cutoff = Calendars(), cache(age_cutoff), defaultdict(list)
    for account in Account.objects.only("source", "calendar"):
        by_cutoff[cutoff_by(calendars.of(account), days)].append(account.pk)
    earliest, *later = sorted(by_cutoff) or [date.min]  # they differ only after a holiday that is not everyone's
    old = models.Q(first_seen__lt=earliest)
    for cutoff in later:
        old |= models.Q(first_seen__lt=cutoff, account__in=by_cutoff[cutoff])
    return old


class Break(models.Model):
    class Status(models.TextChoices):
        OPEN = "open"
        INVESTIGATING = "investigating"
        WAITING = "waiting", "Waiting on counterparty"
        PENDING = "pending", "Pending approval"
        RESOLVED = "resolved"
        CLEARED = "cleared"

    class Reason(models.TextChoices):
        TIMING = "timing", "Timing difference"
        ROUNDING = "rounding"
        FIRM_ERROR = "firm_error", "Our error, corrected"
        STREET_ERROR = "street_error", "Their error, confirmed"
        CONVENTION = "convention", "Known convention"
        WRITTEN_OFF = "written_off", "Written off"
        OTHER = "other"

    class Because(models.TextChoices):
        """Why the data closed it. A difference that people accept is resolved, and may still be there."""

        AGREES = "agrees", "It agrees"
        ENDED = "ended", "It has ended"
        SETTING = "setting", "A setting"
        PERSON = "person", "A person"
        WITHDRAWN = "withdrawn", "Withdrawn"

    WORKING = (Status.OPEN, Status.INVESTIGATING, Status.WAITING)
    OPEN = (*WORKING, Status.PENDING)

    # Its identity.
    account = models.ForeignKey(Account, models.PROTECT, related_name="breaks", db_index=False)
    key = models.CharField()
    rule = models.CharField(max_length=32, choices=rule_choices)
    subject = models.CharField(blank=True, db_index=True)
    standing = models.BooleanField(help_text="A state, which a later report clears; else an event.")

    # What the data last said.
    finding = models.ForeignKey(Finding, models.PROTECT, related_name="breaks", db_constraint=False)
    report = models.ForeignKey(Report, models.PROTECT, related_name="breaks", db_constraint=False)
    business_date = models.DateField("last seen")
    first_seen = models.DateField()
    earliest_seen = models.DateField(null=True, blank=True, help_text="Set if it has gone and returned since.")
    cleared_on = models.DateField(null=True)
    amount = AmountField(null=True)
    widespread = models.BooleanField(default=False)
    outstanding = models.TextField(
        null=True, blank=True, help_text="JSON: its differences, where they are not just those of its finding."
    )
    unchecked_since = models.DateField("not checked since", null=True, blank=True)
    closed_because = models.CharField(max_length=10, choices=Because, null=True, blank=True)
    closed_by = models.BigIntegerField(null=True, blank=True, help_text="The check that closed it.")
    why = models.TextField(null=True, blank=True, help_text="Why it closed, or why it is not being checked.")

    # The case that it is in while the data shows it, and the trade there whose stake it shares.
    case = models.ForeignKey(
        Case, models.PROTECT, null=True, blank=True, related_name="breaks", db_constraint=False, db_index=False
    )
    case_trade = models.CharField(null=True, blank=True)

    # What people have done.
    status = models.CharField(max_length=14, choices=Status, default=Status.OPEN)
    owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    due = models.DateField()
    due_by_hand = models.DateField(null=True, blank=True, help_text="It holds until the break goes and returns.")
    due_set_as_of = models.DateField(null=True, blank=True, help_text="The day whose reports then showed it.")
    reason = models.CharField(max_length=14, choices=Reason, blank=True)
    note = models.TextField(blank=True)
    proposer = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    approver = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    resolved_on = models.DateField(null=True)
    accepted = models.TextField(blank=True, help_text="The difference that was proposed or accepted.")
    accepted_amount = AmountField(null=True, blank=True, help_text="What was then at stake.")
    accepted_as_of = models.DateField(null=True, blank=True, help_text="The day whose reports showed it.")
    # What the data has undone of people's work, to be given back if that data is itself taken back.
    status_when_cleared = models.CharField(max_length=14, choices=Status, null=True, blank=True)
    lapsed = models.TextField(null=True, blank=True, help_text="JSON: an acceptance that a later report ended.")
    version = models.PositiveIntegerField(default=1, help_text="Rises with each change, to catch two at once.")

    objects = BreakQuerySet.as_manager()
    level: int

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "key"], name="one_break_an_identity")]
        # Pages count open breaks in memory. Each index more slows the storing of a bad day.
        indexes = [
            models.Index(fields=["status", "account", "owner", "first_seen"]),
            models.Index(fields=["case", "status"]),
            models.Index(fields=["account"], condition=_CLEARED_IN_A_CASE, name="cleared_in_a_case"),
            models.Index(fields=["cleared_on"], condition=models.Q(cleared_on__isnull=False), name="cleared_breaks"),
            models.Index(fields=["business_date"], condition=HAS_A_PAST, name="breaks_with_a_past"),
        ]

    def __str__(self) -> str:
        return f"{self.definition.title} {self.subject}".strip()

    def get_absolute_url(self) -> str:
        return reverse("break", args=[self.pk])

    def get_rule_display(self) -> str:  # type: ignore[no-redef]
        """Django's own would list every rule again for each break."""
        return self.definition.title

    @property
    def definition(self) -> Rule:
        return RULES[self.rule]

    @property
    def differences(self) -> list[dict[str, Any]]:
        """Those that no check has answered. One that is not its finding's says which `report` showed it."""
        return json.loads(self.outstanding) if self.outstanding else self.finding.differences

    @property
    def signature(self) -> str:
        return signature(self.differences)

    @property
    def has_a_persons_due_date(self) -> bool:
        return self.due_set_as_of is not None and not (self.standing and self.first_seen > self.due_set_as_of)

    @property
    def not_checked(self) -> str:
        """Empty while the latest check compared all that differs."""
        return f"Not checked since {self.unchecked_since}: {self.why}." if self.unchecked_since else ""

    @property
    def is_open(self) -> bool:
        return self.status in self.OPEN

    def age(self, calendar: Calendar) -> int:
        """In business days. It stops when the break closes."""
        return calendar.age(self.first_seen, self.resolved_on or self.cleared_on or timezone.localdate())

    @property
    def overdue(self) -> bool:
        return self.is_open and self.due < timezone.localdate()

    @property
    def severity(self) -> str:
        """Needs `graded`."""
        return SEVERITIES[self.level]


class Attachment(models.Model):
    item = models.ForeignKey(Break, models.CASCADE, related_name="attachments", verbose_name="break")
    name = models.CharField(max_length=255)
    file = models.FileField(upload_to=stored_name)
    size = models.BigIntegerField()
    checksum = models.CharField("SHA-256", max_length=64)
    user = models.ForeignKey(User, models.PROTECT)
    added_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name
