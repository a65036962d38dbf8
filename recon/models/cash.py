"""The records of the Fund Settlement, and the names that it uses for aggregates."""

from django.db import models

from recon.models.fields import AmountField
from recon.models.reports import ReportRow


class FundRow(ReportRow):
    slot = models.IntegerField(help_text="Its place in the file, which may be all on one line.")
    aggregate = models.CharField()
    amount = AmountField()

    class Meta:
        abstract = True


class FundItem(FundRow):
    """One item of an aggregate's cash. The amount is positive when FICC pays the firm."""

    item = models.CharField()
    reason = models.CharField()

    class Meta:
        indexes = [models.Index(fields=["report", "aggregate"])]


class FundTotal(FundRow):
    """An aggregate's total or, if `aggregate` is empty, the total of the whole payment."""

    class Meta:
        indexes = [models.Index(fields=["report", "aggregate"])]


class AggregateName(models.Model):
    """The Fund Settlement's name for an aggregate, needed only if it is not the participant id and aggregate number."""

    on_reports = models.CharField(
        "on MBSD's reports", max_length=32, unique=True, help_text="The participant id and aggregate joined, as 95001."
    )
    in_fund_settlement = models.CharField("in the Fund Settlement", max_length=32, help_text="Its part_agg.")

    class Meta:
        ordering = ["on_reports"]

    def __str__(self) -> str:
        return f"{self.on_reports} → {self.in_fund_settlement}"
