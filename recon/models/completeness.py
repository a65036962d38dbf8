"""The reports that a day calls for and lacks, and the kinds of report that an account no longer takes."""

from datetime import date

from django.core.exceptions import ValidationError
from django.db import models

from recon.kinds import KINDS, purchase_sale
from recon.models.accounts import Account, Publisher, kind_choices
from recon.models.checks import Check
from recon.models.fields import AmountField


def missing_subject(kind: str, day: date) -> str:
    """The subject of the `missing_report` break for a report of this kind and day."""
    return str(day) if kind == purchase_sale.KIND.id else f"{kind}/{day}"


class EndedKind(models.Model):
    """An administrator's word that an account no longer takes a kind of report, so that none is called for."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="ended_kinds")
    kind = models.CharField("report", max_length=20, choices=kind_choices)
    since = models.DateField("from", help_text="The first business date for which the account does not get it.")
    reason = models.CharField(max_length=200)

    class Meta:
        verbose_name = "ended report"
        constraints = [models.UniqueConstraint(fields=["account", "kind"], name="ended_once")]

    def __str__(self) -> str:
        return f"{self.account} {self.get_kind_display()}"

    def clean(self) -> None:
        if self.kind in KINDS and hasattr(self, "account") and Publisher.of(self.kind) != self.account.source:
            raise ValidationError({"kind": f"{self.account.get_source_display()} does not send this report."})


class Absence(models.Model):
    """A report that one of an account's days calls for and lacks.

    Reconciling stores these as `recon.reconcile.completeness` decides them, so that a page needs only one query.
    """

    account = models.ForeignKey(Account, models.CASCADE, related_name="absences", db_index=False)
    day = models.DateField(db_index=True)
    kind = models.CharField("report", max_length=20, choices=kind_choices)
    report_pass = models.CharField("pass", max_length=1, blank=True, help_text="Empty: any pass will do.")
    linked = models.ForeignKey(
        Account, models.CASCADE, null=True, related_name="+", help_text="Set if the report is a linked account's."
    )
    missing = models.BooleanField(help_text="A later day's report is in. Until then it is only awaited.")
    reasons = models.JSONField(help_text="What calls for it: a sentence, a report's id and a line, for each record.")

    class Meta:
        indexes = [models.Index(fields=["account", "day"])]

    def __str__(self) -> str:
        return f"{self.linked or self.account} {self.get_kind_display()} of {self.day}"


class CashCall(models.Model):
    """An item of a Fund Settlement that differs from the reports held, while an account lacks the item's report.

    The Fund Settlement's check finds it, and the account that lacks the report gets the `missing_report` break.
    """

    run = models.ForeignKey(Check, models.CASCADE, related_name="cash_calls")
    account = models.ForeignKey(Account, models.CASCADE, related_name="cash_calls")
    kind = models.CharField("report", max_length=20, choices=kind_choices)
    day = models.DateField()
    item = models.CharField(max_length=8)
    line = models.IntegerField(null=True)
    amount = AmountField(help_text="What was paid, less what the reports held add up to.")

    def __str__(self) -> str:
        return f"{self.item} calls for {self.account} {self.get_kind_display()} of {self.day}"
