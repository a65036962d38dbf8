"""The records of a DNA ("do not allocate") Status report."""

from django.db import models

from recon.models.fields import AmountField
from recon.models.reports import ReportRow


class DnaRow(ReportRow):
    card_code = models.CharField()
    tba_cusip = models.CharField("TBA CUSIP")
    dna_id = models.CharField("DNA id")
    dna_xref = models.CharField("DNA XREF", null=True)
    settlement_date = models.DateField(null=True)

    class Meta:
        abstract = True


class DnaRequest(DnaRow):
    """A request to pair off buys and sells. Its TAP is paid only after the request has settled."""

    status = models.CharField(null=True)
    tap = AmountField()
    tap_sign = models.CharField(null=True)

    class Meta:
        verbose_name = "DNA request"
        indexes = [models.Index(fields=["report", name]) for name in ("dna_id", "dna_xref")]


class DnaTrade(DnaRow):
    """A trade on a request. `par` is the part of it that is paired off."""

    trade_number = models.CharField()
    trade_type = models.CharField(null=True)
    side = models.CharField(null=True)
    trade_date = models.DateField(null=True)
    trade_price = AmountField(places=12)
    original_par = AmountField()
    par = AmountField()
    settlement_value = AmountField()

    class Meta:
        verbose_name = "DNA trade"
        indexes = [models.Index(fields=["report", "trade_number"])]
