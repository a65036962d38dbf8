"""What people decide about a break. Each decision is a row that is only ever added."""

from django.db import models

from recon.models.accounts import Account
from recon.models.audit import AppendOnly
from recon.models.breaks import Break
from recon.models.fields import AmountField
from recon.models.people import User
from recon.models.reports import Report


class Decision(AppendOnly):
    """A proposal to accept a break's difference, or what became of that proposal.

    `recon.reconcile.decisions` derives the break's status from these rows, for today and for any past day.
    """

    class Kind(models.TextChoices):
        PROPOSED = "proposed", "Proposed"
        ACCEPTED_ALONE = "accepted_alone", "Accepted with no second person"
        APPROVED = "approved", "Approved"
        SENT_BACK = "sent_back", "Sent back"
        REOPENED = "reopened", "Reopened"
        LAPSED = "lapsed", "Lapsed"
        RESTORED = "restored", "Restored"

    account = models.ForeignKey(Account, models.PROTECT, related_name="decisions")
    item = models.ForeignKey(Break, models.PROTECT, related_name="decisions", verbose_name="break")
    kind = models.CharField(max_length=14, choices=Kind)
    user = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, help_text="Empty: the reports."
    )
    at = models.DateTimeField()
    proposal = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="Empty on a proposal.",
    )
    day = models.DateField("business date", db_index=True, help_text="The first business day that it applies to.")
    note = models.TextField(blank=True)

    # What a proposal covers.
    report = models.ForeignKey(
        Report, models.DO_NOTHING, null=True, blank=True, related_name="+", db_index=False, db_constraint=False
    )
    report_pass = models.CharField("pass", max_length=1, blank=True)
    reason = models.CharField(max_length=14, choices=Break.Reason, blank=True)
    differences = models.TextField(blank=True)
    amount = AmountField("at stake", null=True, blank=True)
    written_off = AmountField(null=True, blank=True)
    terms = models.JSONField(default=list, blank=True, help_text="The terms of each trade or row behind the break.")
    # For a proposal, the reports that its maker saw. For a lapse, the reports that ended the proposal.
    reports = models.JSONField(default=list, blank=True)

    inferred = models.BooleanField(default=False, help_text="An upgrade made it from the audit trail.")

    def __str__(self) -> str:
        return f"{self.get_kind_display()}, break {self.item_id}"
