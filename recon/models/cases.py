"""Cases, each of which groups the open breaks of one account that have the same cause."""

from django.db import models
from django.urls import reverse

from recon.models.accounts import Account
from recon.models.desk import Cause
from recon.models.fields import AmountField


class Whose(models.TextChoices):
    """Who must fix a case."""

    FIRM = "firm", "The firm"
    FICC = "ficc", "FICC's file"
    CONVENTION = "convention", "A convention or layout"
    UNKNOWN = "unknown", "Not yet known"


# For each cause, who must fix it and what to do.
REMEDIES: dict[str, tuple[Whose, str]] = {
    Cause.TRADE_NOT_BOOKED: (Whose.FIRM, "Book it"),
    Cause.CANCEL_NOT_BOOKED: (Whose.FIRM, "Cancel it"),
    Cause.SETTLEMENT_NOT_BOOKED: (Whose.FIRM, "Book the pools"),
    Cause.NETTING_NOT_BOOKED: (Whose.FIRM, "Book the netting"),
    Cause.CHANGE_NOT_BOOKED: (Whose.FIRM, "Amend it"),
    Cause.BOOKED_DIFFERENTLY: (Whose.FIRM, "Check the ticket"),
    Cause.STREET_REPORT: (Whose.FICC, "Ask for a corrected file"),
    Cause.REPORT_ARITHMETIC: (Whose.FICC, "Ask for a corrected file"),
    Cause.REPORTS_DISAGREE: (Whose.FICC, "Ask which report is right"),
    Cause.PAID_LATE: (Whose.FICC, "Confirm the date of the payment"),
    Cause.WRONG_FACTOR: (Whose.FICC, "Ask FICC to correct the factor"),
    Cause.TAP_NOT_REPORTED: (Whose.FICC, "Ask FICC for the TAP"),
    Cause.MISSING_REPORT: (Whose.UNKNOWN, "Find the report and upload it"),
    Cause.SOURCE_SILENT: (Whose.FIRM, "Upload that source's books"),
    Cause.WIDESPREAD: (Whose.CONVENTION, "Look for one cause"),
    Cause.UNKNOWN: (Whose.UNKNOWN, "Look into it"),
}


class Case(models.Model):
    """The open breaks of one account that have the same cause.

    A case is derived from its breaks, and keeps them when they close. People's work, such as owners and comments, is
    stored on the breaks.
    """

    account = models.ForeignKey(Account, models.PROTECT, related_name="cases", db_index=False)
    key = models.CharField(help_text="What it is about, so that it keeps its id from day to day.")
    cause = models.CharField(max_length=24, choices=Cause)
    summary = models.TextField()
    lines = models.TextField(help_text="The records that it rests on beyond its breaks' own, each as report:line.")
    corrections = models.TextField(help_text="JSON: what the firm's books need, a row each.")
    open_breaks = models.PositiveIntegerField(default=0)
    # These count the open breaks, and each trade once.
    at_stake = AmountField(null=True, help_text="Of its open breaks, with each trade counted once.")
    par_in_doubt = AmountField(null=True, blank=True)
    cash_in_doubt = AmountField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "key"], name="one_case_a_key")]
        indexes = [models.Index(fields=["account"], condition=models.Q(open_breaks__gt=0), name="open_cases")]

    def __str__(self) -> str:
        return f"Case {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])

    @property
    def whose(self) -> Whose:
        return REMEDIES[self.cause][0]

    @property
    def remedy(self) -> str:
        return REMEDIES[self.cause][1]
