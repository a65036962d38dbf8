"""The firm's own books, and how their rows were matched to FICC's trades."""

from typing import Any

from django.db import models
from django.utils import timezone

from parsers.books import Choices
from parsers.books.headers import LABELS
from recon.models.accounts import Account
from recon.models.audit import AppendOnly
from recon.models.checks import Check
from recon.models.fields import AmountField, SettlementDateField
from recon.models.people import User
from recon.models.reports import Report, ReportRow
from recon.rules.books import matching

DATE_ORDERS = {"mdy": "Month first", "dmy": "Day first", "ymd": "Year first"}


class BookRow(ReportRow):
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


class BookTotal(ReportRow):
    """A total or count that the firm's file states (`stated`), and the same figure computed from its rows (`found`)."""

    label = models.CharField()
    figure = models.CharField(help_text="par, in cents, or count")
    stated = models.BigIntegerField()
    found = models.BigIntegerField()
    agrees = models.BooleanField()

    class Meta:
        indexes = [models.Index(fields=["report"])]


class ColumnMapping(models.Model):
    """A person's instructions for reading a books file, remembered for every file with the same header."""

    signature = models.TextField(help_text="The header, without case or spacing.")
    columns = models.JSONField(help_text="Each field's column, counted from 0.")
    header = models.JSONField(default=list, help_text="Its cells as they were written.")
    options = models.JSONField(default=dict, help_text="The unit, the order of dates and the rows to leave out.")
    account = models.CharField(max_length=32, blank=True, help_text="For a file with no account column.")
    user = models.ForeignKey(User, models.PROTECT)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return (", ".join(self.header) or self.signature)[:80]

    @property
    def choices(self) -> Choices:
        options: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in self.options.items()
        }
        return Choices(self.columns, **options)

    def in_words(self) -> list[str]:
        """Describe each choice in a phrase, for the pages and the audit trail."""
        headings, choices = self.header or self.signature.split("|"), self.choices

        def column(number: int) -> str:
            return f"column {number + 1}" + (f" ({headings[number]})" if any(headings[number : number + 1]) else "")

        phrases = [f"{LABELS[name]} is {column(self.columns[name])}" for name in LABELS if name in self.columns]
        if choices.unit and choices.unit != 1:
            phrases.append(f"par is in units of {choices.unit:,}")
        if choices.date_order:
            phrases.append(f"dates are {DATE_ORDERS[choices.date_order].lower()}")
        if choices.decimal_mark:
            phrases.append(f"the decimal mark is a {'point' if choices.decimal_mark == '.' else 'comma'}")
        if choices.status_column is not None:
            left_out = ", ".join(value or "blank" for value in choices.leave_out) or "none"
            phrases.append(f"by {column(choices.status_column)}, rows left out: {left_out}")
        return phrases + [f"the account is {self.account}"] * bool(self.account)


class Match(models.Model):
    """A row of the books paired with a trade at FICC.

    Pairs with the same `lead` form one match of several rows or trades.
    """

    class Method(models.TextChoices):
        HAND = matching.BY_HAND, "By hand"
        NUMBER = matching.BY_NUMBER, "Trade number"
        XREF = matching.BY_XREF, "XREF"
        TERMS = matching.BY_TERMS, "Identical terms"
        LOTS = matching.BY_LOTS, "Lots that sum"

    run = models.ForeignKey(Check, models.CASCADE, related_name="matches", db_constraint=False)
    books = models.ForeignKey(
        Report,
        models.DO_NOTHING,
        null=True,
        related_name="+",
        db_index=False,
        db_constraint=False,
        help_text="The row's report. The first release kept none, as it was the check's own.",
    )
    line = models.IntegerField()
    street_line = models.IntegerField()
    lead = models.IntegerField()
    method = models.CharField(max_length=12, choices=Method)

    class Meta:
        verbose_name_plural = "matches"

    def __str__(self) -> str:
        return f"books line {self.line} ↔ street line {self.street_line}"


class Pairing(models.Model):
    """That a reference in the books is, or is not, a given trade. Of two about the same pair, the later applies.

    What people decided about it is in its `MatchDecision` rows. `state` and `approver` are a copy of what those rows
    give, kept for filtering, and change once at most: when a proposal is answered.
    """

    class State(models.TextChoices):
        # The decision is in force. This has nothing to do with a standing break.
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
    # True if the match joins several rows to several trades. Their par is compared in total, so differences among them
    # can cancel out.
    joins_several = models.BooleanField(default=False)
    state = models.CharField(max_length=8, choices=State, default=State.STANDING)
    approver = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"{self.reference} {'is' if self.together else 'is not'} {self.trade_number}"


class MatchDecision(AppendOnly):
    """Who made, proposed, approved or declined a match by hand, when, and having seen which rows."""

    class Kind(models.TextChoices):
        MATCHED = "matched", "Matched by hand"
        UNMATCHED = "unmatched", "Unmatched by hand"
        PROPOSED = "proposed", "Match proposed"
        APPROVED = "approved", "Match approved"
        DECLINED = "declined", "Match declined"

    IN_FORCE = (Kind.MATCHED, Kind.UNMATCHED, Kind.APPROVED)  # a pairing has at most one decision of these kinds

    account = models.ForeignKey(Account, models.PROTECT, related_name="match_decisions")
    pairing = models.ForeignKey(Pairing, models.PROTECT, related_name="decisions")
    kind = models.CharField(max_length=9, choices=Kind)
    user = models.ForeignKey(
        User,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="Empty only if an upgrade could not tell.",
    )
    at = models.DateTimeField(default=timezone.now)
    day = models.DateField("business date", help_text="The first business day that it applies to.")
    rows = models.JSONField(default=list, blank=True, help_text="The terms of the rows under the reference.")
    joins = models.JSONField(
        default=dict,
        blank=True,
        help_text="If it joins several to several: the number of rows under each reference, and the trades.",
    )
    inferred = models.BooleanField(default=False, help_text="An upgrade made it from the audit trail.")

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.pairing}"

    @property
    def by_one_person(self) -> bool:
        """Whether it put several rows and several trades together with no second person."""
        return self.kind == self.Kind.MATCHED and bool(self.joins)
