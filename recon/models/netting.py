"""The records of the reports that turn trades into obligations."""

from django.db import models

from recon.models.fields import AmountField
from recon.models.reports import ReportRow


class TbaNetRow(ReportRow):
    card_code = models.CharField(null=True)
    tba_cusip = models.CharField("TBA CUSIP", null=True)
    trade_type = models.CharField(null=True)
    side = models.CharField(null=True)
    trade_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    par = AmountField(null=True)
    trade_number = models.CharField(null=True)

    class Meta:
        abstract = True


class NettedTrade(TbaNetRow):
    """A trade that TBA netting cancelled."""

    xref = models.CharField(null=True)
    settlement_month = models.IntegerField()
    trade_price = AmountField(places=12, null=True)
    trade_value = AmountField(null=True)
    system_price = AmountField(places=12, null=True)
    system_value = AmountField(null=True)
    tap = AmountField(null=True)
    tap_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "trade_number"])]


class NetTrade(TbaNetRow):
    """A trade that TBA netting created, at the system price."""

    settlement_date = models.DateField(null=True)
    settlement_price = AmountField(places=12, null=True)
    settlement_value = AmountField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "trade_number"])]


class RepriceRow(ReportRow):
    card_code = models.CharField(null=True)
    tba_cusip = models.CharField("TBA CUSIP", null=True)
    xref = models.CharField(null=True)
    trade_type = models.CharField(null=True)
    sub_type = models.CharField(null=True)
    side = models.CharField(null=True)
    trade_date = models.DateField(null=True)
    settlement_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    trade_price = AmountField(places=12, null=True)
    system_price = AmountField(places=12, null=True)
    tap = AmountField(null=True)
    tap_sign = models.CharField(null=True)
    trade_number = models.CharField(null=True)

    class Meta:
        abstract = True


class Reprice(RepriceRow):
    """A trade's unallocated par, booked again at the system price."""

    open_par = AmountField(null=True)
    settlement_value = AmountField(null=True)
    system_value = AmountField(null=True)
    replacement_number = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("trade_number", "replacement_number")]


class Variance(RepriceRow):
    """The par by which a trade's allocated pools were over or under the trade."""

    variance_par = AmountField(null=True)
    over_under = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "trade_number"])]


class PoolNetRow(ReportRow):
    card_code = models.CharField(null=True)
    tba_cusip = models.CharField("TBA CUSIP", null=True)
    pool = models.CharField(null=True)
    pool_cusip = models.CharField("pool CUSIP", null=True)
    system_price = AmountField(places=12, null=True)
    delivery_date = models.DateField(null=True)

    class Meta:
        abstract = True


class PoolNet(PoolNetRow):
    """One pool's netting for one delivery date."""

    tap = AmountField(null=True)
    tap_sign = models.CharField(null=True)
    fail_mark = AmountField(null=True)
    fail_mark_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "pool"])]


class LongOrShortRow(PoolNetRow):
    side = models.CharField(null=True)
    settlement_date = models.DateField(null=True)
    long_original_face = AmountField(places=0, null=True)
    long_current_face = AmountField(null=True)
    short_original_face = AmountField(places=0, null=True)
    short_current_face = AmountField(null=True)
    debit_net_money = AmountField(null=True)
    credit_net_money = AmountField(null=True)
    group_line = models.IntegerField()

    class Meta:
        abstract = True


class NetInstruct(LongOrShortRow):
    """An allocation of a pool that went into its netting."""

    instruct_id = models.CharField(null=True)
    tba_obligation_id = models.CharField(null=True)
    xref = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "instruct_id"])]


class NetObligation(LongOrShortRow):
    """An obligation that came out of a pool's netting."""

    obligation_id = models.CharField(null=True)
    contra = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "obligation_id"])]


class ConversionRow(ReportRow):
    card_code = models.CharField(null=True)
    tba_cusip = models.CharField("TBA CUSIP", null=True)
    side = models.CharField(null=True)
    trade_date = models.DateField(null=True)
    settlement_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    pool = models.CharField(null=True)
    pool_cusip = models.CharField("pool CUSIP", null=True)
    price = AmountField(places=12, null=True)
    original_face = AmountField(places=0, null=True)
    current_face = AmountField(null=True)
    net_money = AmountField(null=True)
    net_money_sign = models.CharField(null=True)
    trade_number = models.CharField(null=True)

    class Meta:
        abstract = True


class ConvertedTrade(ConversionRow):
    """A specified-pool trade that became an obligation."""

    xref = models.CharField(null=True)
    trade_type = models.CharField(null=True)
    sub_type = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "trade_number"])]


class ConvertedInstruct(ConversionRow):
    """An allocation that became an obligation without netting."""

    instruct_id = models.CharField(null=True)
    xref = models.CharField(null=True)
    trade_type = models.CharField(null=True)
    sub_type = models.CharField(null=True)
    delivery_date = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("trade_number", "instruct_id")]


class ConvertedObligation(ConversionRow):
    """An obligation created by conversion. It has a trade number only if it came from an SPT or STIP trade."""

    obligation_id = models.CharField(null=True)
    instruct_id = models.CharField(null=True)
    delivery_date = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("obligation_id", "trade_number")]
