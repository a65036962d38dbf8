"""The firm's own books, and how they were matched to the street."""

from django.db import models

from recon.models.checks import Check
from recon.models.desk import Account
from recon.models.fields import AmountField, SettlementDateField
from recon.models.people import User
from recon.models.reports import Row
from recon.rules import matching


class BookRow(Row):
    reference = models.CharField(null=True)
    trade_number = models.CharField(null=True)
    cusip = models.CharField("CUSIP")
    side = models.CharField(null=True)
    open_par = AmountField()
    price = AmountField(places=12, null=True)
    settlement_date = SettlementDateField(null=True)
    contra = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report"])]


class ColumnMapping(models.Model):
    """What a person said the columns under one header are."""

    signature = models.TextField(help_text="The header, without case or spacing.")
    columns = models.JSONField(help_text="Each field's column, counted from 0.")
    account = models.CharField(max_length=32, blank=True, help_text="For a file with no account column.")
    user = models.ForeignKey(User, models.PROTECT)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.signature[:80]


class Match(models.Model):
    """A row of the books and a trade at FICC. Matches with one `lead` belong together."""

    class Method(models.TextChoices):
        HAND = matching.BY_HAND, "By hand"
        NUMBER = matching.BY_NUMBER, "Trade number"
        XREF = matching.BY_XREF, "XREF"
        TERMS = matching.BY_TERMS, "Identical terms"
        LOTS = matching.BY_LOTS, "Lots that sum"

    run = models.ForeignKey(Check, models.CASCADE, related_name="matches", db_constraint=False)
    line = models.IntegerField()
    street_line = models.IntegerField()
    lead = models.IntegerField()
    method = models.CharField(max_length=12, choices=Method)

    class Meta:
        verbose_name_plural = "matches"

    def __str__(self) -> str:
        return f"books line {self.line} ↔ street line {self.street_line}"


class Pairing(models.Model):
    """A person's word that a reference is, or is not, a trade. The latest word stands."""

    class State(models.TextChoices):
        STANDING = "standing"
        PENDING = "pending", "Awaiting approval"
        DECLINED = "declined"

    account = models.ForeignKey(Account, models.CASCADE, related_name="pairings")
    reference = models.CharField(max_length=64)
    trade_number = models.CharField(max_length=10)
    together = models.BooleanField()
    since = models.DateField()
    user = models.ForeignKey(User, models.PROTECT)
    created_at = models.DateTimeField(auto_now_add=True)
    # Several rows against several trades are compared in sum, so differences among them can cancel out.
    joins_several = models.BooleanField(default=False)
    state = models.CharField(max_length=8, choices=State, default=State.STANDING)
    approver = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"{self.reference} {'is' if self.together else 'is not'} {self.trade_number}"
