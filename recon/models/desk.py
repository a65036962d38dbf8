"""What an administrator sets for the desk: expected reports, routing, links and rates."""

from datetime import date, time
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator
from django.db import models
from django.utils import timezone

from recon.kinds import KINDS
from recon.models.accounts import Account, Pass, Publisher, kind_choices, rule_choices
from recon.models.fields import AmountField
from recon.models.people import Role, User


class Expectation(models.Model):
    """A report that an account should receive, and its deadline."""

    class Frequency(models.TextChoices):
        DAILY = "daily", "Each business day"
        WEEKLY = "weekly", "The week's last business day"
        MONTHLY = "monthly", "The month's last business day"

    account = models.ForeignKey(Account, models.CASCADE, related_name="expectations")
    kind = models.CharField("report", max_length=20, choices=kind_choices)
    report_pass = models.CharField("pass", max_length=1, choices=Pass, blank=True, help_text="Empty: any pass.")
    frequency = models.CharField(max_length=10, choices=Frequency, default=Frequency.DAILY)
    days_after = models.PositiveSmallIntegerField(
        default=1, validators=[MaxValueValidator(30)], help_text="Business days after the report's date."
    )
    deadline = models.TimeField(default=time(8))
    since = models.DateField(
        "from", null=True, blank=True, help_text="The first business date that it is expected for. Empty: today."
    )

    class Meta:
        verbose_name = "expected report"
        constraints = [models.UniqueConstraint(fields=["account", "kind", "report_pass"], name="expected_once")]

    def __str__(self) -> str:
        return f"{self.account} {self.get_kind_display()} {self.get_report_pass_display()}".strip()

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding and self.since is None:
            self.since = timezone.localdate()
        super().save(*args, **kwargs)

    def covers(self, day: date) -> bool:
        """Whether the expectation had started by `day`.

        One stored by the first release has no start, and covers every day.
        """
        return self.since is None or self.since <= day

    def clean(self) -> None:
        if self.kind not in KINDS:
            return
        if hasattr(self, "account") and Publisher.of(self.kind) != self.account.source:
            raise ValidationError({"kind": "This account's source does not send this report."})
        if self.report_pass not in KINDS[self.kind].passes:
            raise ValidationError({"report_pass": "This report has no such pass."})


class Cause(models.TextChoices):
    """The cause of a case. These values are part of the public interface, so they must not change."""

    TRADE_NOT_BOOKED = "trade_not_booked", "Trade not booked"
    CANCEL_NOT_BOOKED = "cancel_not_booked", "Cancel not booked"
    SETTLEMENT_NOT_BOOKED = "settlement_not_booked", "Settlement not booked"
    NETTING_NOT_BOOKED = "netting_not_booked", "Netting not booked"
    CHANGE_NOT_BOOKED = "change_not_booked", "Change not booked"
    BOOKED_DIFFERENTLY = "booked_differently", "Booked differently"
    STREET_REPORT = "street_report", "Open Commitment is wrong"
    REPORT_ARITHMETIC = "report_arithmetic", "Report does not add up"
    REPORTS_DISAGREE = "reports_disagree", "FICC's reports disagree"
    PAID_LATE = "paid_late", "Paid late"
    WRONG_FACTOR = "wrong_factor", "Not the agency's factor"
    TAP_NOT_REPORTED = "tap_not_reported", "TAP not reported"
    MISSING_REPORT = "missing_report", "Report is missing"
    SOURCE_SILENT = "source_silent", "A source sent no books"
    WIDESPREAD = "widespread", "Widespread"
    UNKNOWN = "unknown", "Cause not known"


class Route(models.Model):
    """Assigns an owner to new breaks. If several routes fit a break, the most specific one wins."""

    account = models.ForeignKey(Account, models.CASCADE, null=True, blank=True, help_text="Empty: any account.")
    rule = models.CharField(max_length=32, choices=rule_choices, blank=True, help_text="Empty: any rule.")
    cause = models.CharField(
        max_length=24, choices=Cause, blank=True, default="", db_default="", help_text="Of its case. Empty: any cause."
    )
    owner = models.ForeignKey(User, models.CASCADE, limit_choices_to={"role__gte": Role.ANALYST, "is_active": True})

    class Meta:
        verbose_name = "routing rule"

    def __str__(self) -> str:
        what = ", ".join(filter(None, (self.rule, self.cause))) or "any rule"
        return f"{self.account or 'any account'}, {what} → {self.owner}"


class Link(models.Model):
    """Says that a Pershing broker books a DTC participant's income, or an MBSD account's trades."""

    pershing = models.ForeignKey(Account, models.CASCADE, related_name="links", limit_choices_to={"source": "pershing"})
    other = models.ForeignKey(
        Account,
        models.CASCADE,
        related_name="pershing_links",
        limit_choices_to={"source__in": ["dtc", "mbsd"]},
        verbose_name="DTC participant or MBSD account",
    )
    account_number = models.CharField(
        max_length=10,
        blank=True,
        help_text="For trades: the Pershing account that holds them, or its first characters. Empty: all TBA trades.",
    )

    class Meta:
        verbose_name = "account link"
        constraints = [models.UniqueConstraint(fields=["pershing", "other"], name="linked_once")]

    def __str__(self) -> str:
        return f"{self.pershing} ↔ {self.other}"


class FundsRate(models.Model):
    """The fed funds target from a given day, which sets the rate of the fail charge."""

    since = models.DateField(
        unique=True, help_text="The day that the target takes effect, which is the day after the Fed announces it."
    )
    target = AmountField(places=4, help_text="In percent; for a range, its lower end.")

    class Meta:
        ordering = ["-since"]
        verbose_name = "fed funds target"

    def __str__(self) -> str:
        return f"{self.target}% from {self.since}"


class Desk(models.Model):
    """Settings for the whole desk. There is at most one row."""

    second_approver = models.BooleanField(
        default=True, help_text="Accepting a difference needs a second person. Turn off only for a desk of one."
    )

    class Meta:
        verbose_name = verbose_name_plural = "desk settings"

    def __str__(self) -> str:
        return "Desk settings"

    @classmethod
    def needs_approval(cls) -> bool:
        return not cls.objects.filter(second_approver=False).exists()
