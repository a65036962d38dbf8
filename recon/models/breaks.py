"""Breaks, which are the differences that people must explain, with their severity and attachments."""

import json
import operator
from collections import defaultdict
from datetime import date
from decimal import Decimal
from functools import cache, reduce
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
_AMOUNT_STEPS = (MEDIUM_FROM, HIGH_FROM)
_UNKNOWN_AMOUNT = MEDIUM_FROM  # what a break with no amount is graded as
AGED_AFTER = 5  # a break that is at least this many business days old is one level more severe
DAYS_TO_RESOLVE = (5, 3, 2)  # business days, for a low, medium and high amount
# The breaks that cleared and returned, whose own row cannot say whether they were open on an earlier day.
HAS_A_PAST = models.Q(earliest_seen__isnull=False)


class BreakQuerySet(models.QuerySet["Break"]):
    def open(self) -> "BreakQuerySet":
        return self.filter(status__in=Break.OPEN)

    def graded(self, calendar: Calendar | None = None) -> "BreakQuerySet":
        """Annotate each break with `level`, an index into SEVERITIES. A break with no amount starts at medium.

        A break's age is counted in its account's calendar, unless `calendar` is given.
        """
        steps = (models.Case(models.When(step, then=1), default=0) for step in severity_steps(calendar))
        return self.annotate(level=reduce(operator.add, steps))


def severity_steps(calendar: Calendar | None = None) -> list[models.Q]:
    """The conditions that each raise a break's severity by one level, for a query or for the frames in memory."""
    by_amount = [
        models.Q(amount__gte=least) | models.Q(amount=None) if least <= _UNKNOWN_AMOUNT else models.Q(amount__gte=least)
        for least in _AMOUNT_STEPS
    ]
    return [
        *by_amount,
        models.Q(first_seen__lt=age_cutoff(calendar, AGED_AFTER)) if calendar else as_old_as(AGED_AFTER),
    ]


def level_of(amount: Decimal | None, age: int) -> int:
    """The `level` of one break of this amount and age, which may be those of a past day."""
    amount = _UNKNOWN_AMOUNT if amount is None else amount
    return sum(amount >= least for least in _AMOUNT_STEPS) + (age >= AGED_AFTER)


def age_cutoff(calendar: Calendar, days: int) -> date:
    """A break first seen before this date is at least `days` business days old."""
    return calendar.shift(date.fromordinal(timezone.localdate().toordinal() + 1), -days)


def as_old_as(days: int) -> models.Q:
    """A filter for the breaks that are at least `days` business days old, each in its account's calendar."""
    calendars, cutoff_by, by_cutoff = Calendars(), cache(age_cutoff), defaultdict(list)
    for account in Account.objects.only("source", "calendar"):
        by_cutoff[cutoff_by(calendars.of(account), days)].append(account.pk)
    # The cutoffs differ only after a holiday that some calendars do not observe.
    earliest, *later = sorted(by_cutoff) or [date.min]
    old = models.Q(first_seen__lt=earliest)
    for cutoff in later:
        old |= models.Q(first_seen__lt=cutoff, account__in=by_cutoff[cutoff])
    return old


class Break(models.Model):
    """The findings that have the same rule, event and subject, with people's work on them."""

    class Status(models.TextChoices):
        OPEN = "open"
        INVESTIGATING = "investigating"
        WAITING = "waiting", "Waiting on counterparty"
        PENDING = "pending", "Pending approval"
        RESOLVED = "resolved"
        CLEARED = "cleared"

    class Reason(models.TextChoices):
        """Why a person accepted the difference."""

        TIMING = "timing", "Timing difference"
        ROUNDING = "rounding"
        FIRM_ERROR = "firm_error", "Our error, corrected"
        STREET_ERROR = "street_error", "Their error, confirmed"
        CONVENTION = "convention", "Known convention"
        WRITTEN_OFF = "written_off", "Written off"
        OTHER = "other"

    class Because(models.TextChoices):
        """Why a break was cleared. A break that people accept is resolved instead, and its difference may remain."""

        AGREES = "agrees", "It agrees"
        ENDED = "ended", "It has ended"
        SETTING = "setting", "A setting"
        PERSON = "person", "A person"
        WITHDRAWN = "withdrawn", "Withdrawn"

    WORKING = (Status.OPEN, Status.INVESTIGATING, Status.WAITING)
    OPEN = (*WORKING, Status.PENDING)

    # What identifies the break.
    account = models.ForeignKey(Account, models.PROTECT, related_name="breaks", db_index=False)
    key = models.CharField()
    rule = models.CharField(max_length=32, choices=rule_choices)
    subject = models.CharField(blank=True, db_index=True)
    standing = models.BooleanField(help_text="A state, which a later report clears; else an event.")

    # What the latest checks found.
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

    # The break's case, which it keeps when it closes. Breaks with the same `case_trade` are about the same trade, so
    # a total counts only the largest of their amounts.
    case = models.ForeignKey(
        Case, models.PROTECT, null=True, blank=True, related_name="breaks", db_constraint=False, db_index=False
    )
    case_trade = models.CharField(null=True, blank=True)
    cusip = models.CharField("CUSIP", null=True, blank=True)
    counterparty = models.CharField(null=True, blank=True, help_text="The trade's contra, or else the report's sender.")
    cited_par = AmountField(null=True, blank=True, help_text="The par or face of the trade or obligation.")
    par_in_doubt = AmountField(null=True, blank=True)
    cash_in_doubt = AmountField(null=True, blank=True)

    # What people have done.
    status = models.CharField(max_length=14, choices=Status, default=Status.OPEN)
    owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    due = models.DateField()
    due_by_hand = models.DateField(null=True, blank=True, help_text="It holds until the break goes and returns.")
    due_set_as_of = models.DateField(null=True, blank=True, help_text="The day whose reports then showed it.")
    # A copy of the proposal in force and its approval, from the break's rows in `Decision`.
    has_decisions = models.BooleanField(default=False, db_default=False)
    reason = models.CharField(max_length=14, choices=Reason, blank=True)
    note = models.TextField(blank=True)
    proposer = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    approver = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    resolved_on = models.DateField(null=True)
    accepted = models.TextField(blank=True, help_text="The difference that was proposed or accepted.")
    accepted_amount = AmountField(null=True, blank=True, help_text="What was then at stake.")
    accepted_as_of = models.DateField(null=True, blank=True, help_text="The day whose reports showed it.")
    # The status that the break gets back if the report that cleared it is corrected or withdrawn.
    status_when_cleared = models.CharField(max_length=14, choices=Status, null=True, blank=True)
    lapsed = models.TextField(null=True, blank=True, help_text="JSON: an acceptance that lapsed before an upgrade.")
    version = models.PositiveIntegerField(default=1, help_text="Rises with each change, to catch two at once.")

    objects = BreakQuerySet.as_manager()
    level: int

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "key"], name="one_break_an_identity")]
        # Pages count open breaks in memory, so few indexes are needed. Each extra one slows a day with many breaks.
        indexes = [
            models.Index(fields=["status", "account", "owner", "first_seen"]),
            models.Index(fields=["case", "status"]),
            models.Index(fields=["cleared_on"], condition=models.Q(cleared_on__isnull=False), name="cleared_breaks"),
            models.Index(fields=["business_date"], condition=HAS_A_PAST, name="breaks_with_a_past"),
        ]

    def __str__(self) -> str:
        return f"{self.definition.title} {self.subject}".strip()

    def get_absolute_url(self) -> str:
        return reverse("break", args=[self.pk])

    def get_rule_display(self) -> str:  # type: ignore[no-redef]
        """The rule's title. Django's own method would rebuild the list of all rules for each break."""
        return self.definition.title

    @property
    def definition(self) -> Rule:
        return RULES[self.rule]

    @property
    def differences(self) -> list[dict[str, Any]]:
        """The differences that no check has cleared. One that comes from another finding names its `report`."""
        return json.loads(self.outstanding) if self.outstanding else self.finding.differences

    @property
    def signature(self) -> str:
        return signature(self.differences)

    @property
    def has_a_persons_due_date(self) -> bool:
        """Whether a due date set by a person applies. It stops applying when a standing break clears and returns."""
        return self.due_set_as_of is not None and not (self.standing and self.first_seen > self.due_set_as_of)

    @property
    def not_checked(self) -> str:
        """A sentence on since when and why the break is unchecked.

        Empty if the latest check compared all its differences.
        """
        return f"Not checked since {self.unchecked_since}: {self.why}." if self.unchecked_since else ""

    @property
    def is_open(self) -> bool:
        return self.status in self.OPEN

    def age(self, calendar: Calendar) -> int:
        """The break's age in business days, which stops growing when the break closes."""
        return calendar.age(self.first_seen, self.resolved_on or self.cleared_on or timezone.localdate())

    @property
    def overdue(self) -> bool:
        return self.is_open and self.due < timezone.localdate()

    @property
    def severity(self) -> str:
        """The name of the break's severity. The break must have been loaded through `graded`, which sets `level`."""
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
