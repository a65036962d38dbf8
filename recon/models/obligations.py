"""The records of the daily reports of pool obligations."""

from django.db import models

from recon.models.fields import AmountField
from recon.models.reports import ReportRow


class ObligationRow(ReportRow):
    card_code = models.CharField(null=True)
    settlement_month = models.IntegerField()
    tba_cusip = models.CharField("TBA CUSIP", null=True)
    pool = models.CharField(null=True)
    pool_cusip = models.CharField("pool CUSIP", null=True)
    status = models.CharField(null=True)
    obligation_id = models.CharField(null=True)
    side = models.CharField(null=True)
    settlement_date = models.DateField(null=True)
    delivery_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    original_face = AmountField(places=0, null=True)
    current_face = AmountField(null=True)
    price = AmountField(places=12, null=True)
    net_money = AmountField(null=True)
    trade_date = models.DateField(null=True)

    class Meta:
        abstract = True


class ObligationEvent(ObligationRow):
    """A row of the Obligation Activity report: something that happened to an obligation.

    Each event is reported once.
    """

    activity = models.CharField(null=True)
    clearance_money = AmountField(null=True)
    fail_charge = AmountField(null=True)
    fail_charge_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("obligation_id", "pool")]


class ListedObligation(ObligationRow):
    """A row of the Obligation Status report: an obligation that is open, or that closed on the report's date."""

    market_price = AmountField(places=12, null=True)
    principal_interest = AmountField(null=True)
    principal_interest_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("obligation_id", "pool")]


class FailingObligation(ObligationRow):
    """A row of the Obligation Fail report. Its fail charge is a running total."""

    principal_interest = AmountField(null=True)
    principal_interest_sign = models.CharField(null=True)
    fail_charge = AmountField(null=True)
    fail_charge_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "obligation_id"])]
