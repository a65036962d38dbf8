"""The records of FICC's Open Commitment, Purchase and Sale (P&S) and Factor Update reports."""

from django.db import models

from recon.models.fields import AmountField, SettlementDateField
from recon.models.reports import ReportRow


class GroupRow(ReportRow):
    """A record in a group of trades. A TBA CUSIP has no year, so a group is a CUSIP and a settlement month (YYYYMM)."""

    card_code = models.CharField()
    cusip = models.CharField("CUSIP")
    settlement_month = models.IntegerField()

    class Meta:
        abstract = True


class TradeRow(GroupRow):
    """A dealer's or a broker's trade. A broker's trade has two dealers and no side."""

    group_line = models.IntegerField()
    trade_number = models.CharField()
    xref = models.CharField(null=True)
    status = models.CharField(null=True)
    trade_type = models.CharField(null=True)
    option_type = models.CharField(null=True)
    side = models.CharField(null=True)
    entry_date = models.DateField(null=True)
    trade_date = models.DateField(null=True)
    match_date = models.DateField(null=True)
    settlement_date = SettlementDateField(null=True)
    give_up_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    broker = models.CharField(null=True)
    commission = AmountField(null=True)
    trade_price = AmountField(places=12, null=True)
    settlement_price = AmountField(places=12, null=True)
    settlement_value = AmountField(null=True)
    buy_dealer = models.CharField(null=True)
    buy_commission = AmountField(null=True)
    buy_price = AmountField(places=12, null=True)
    sell_dealer = models.CharField(null=True)
    sell_commission = AmountField(null=True)
    sell_price = AmountField(places=12, null=True)
    sub_type = models.CharField(null=True)
    spt_pool = models.CharField(null=True)

    class Meta:
        abstract = True


class CusipHeader(GroupRow):
    """The record that starts a group, with the CUSIP's description and market price."""

    description = models.CharField(null=True)
    market_price = AmountField(places=12, null=True)

    class Meta:
        verbose_name = "CUSIP header"
        indexes = [models.Index(fields=["report", "cusip"])]


class OpenTrade(TradeRow):
    """A trade on an Open Commitment."""

    original_par = AmountField(null=True)
    open_par = AmountField(null=True)
    market_premium = AmountField(places=12, null=True)
    market_premium_sign = models.CharField(null=True)
    fcap = AmountField(places=12, null=True)
    settled_par = AmountField(null=True)
    market_value = AmountField(null=True)
    profit_loss = AmountField(null=True)
    profit_loss_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "trade_number"]), models.Index(fields=["report", "xref"])]


class Activity(TradeRow):
    """A P&S row, which reports something that happened to a trade."""

    activity = models.CharField(null=True)
    par = AmountField(null=True)

    class Meta:
        verbose_name = "P&S row"
        indexes = [models.Index(fields=["report", "trade_number"]), models.Index(fields=["report", "xref"])]


class Instruction(GroupRow):
    """A special instruction on a trade."""

    trade_number = models.CharField()
    trade_line = models.IntegerField()
    instruction_code = models.CharField(null=True)
    instruction_description = models.CharField(null=True)
    instruction_value = models.CharField(null=True)

    class Meta:
        verbose_name = "special instruction"
        indexes = [models.Index(fields=["report"])]


class Pool(GroupRow):
    """A pool delivered on a trade.

    An Open Commitment has four pools to a line, told apart by `slot`. A P&S uses slot 0.
    """

    trade_number = models.CharField()
    trade_line = models.IntegerField()
    slot = models.IntegerField()
    pool = models.CharField(null=True)
    amortized_value = AmountField(null=True)
    control_number = models.CharField(null=True)
    match_date = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "pool"])]


class CusipFooter(GroupRow):
    """A group's totals."""

    group_line = models.IntegerField()
    buy_open_par = AmountField(null=True)
    buy_settlement_value = AmountField(null=True)
    buy_profit_loss = AmountField(null=True)
    buy_profit_loss_sign = models.CharField(null=True)
    sell_open_par = AmountField(null=True)
    sell_settlement_value = AmountField(null=True)
    sell_profit_loss = AmountField(null=True)
    sell_profit_loss_sign = models.CharField(null=True)

    class Meta:
        verbose_name = "CUSIP footer"
        indexes = [models.Index(fields=["report"])]


class ReportFooter(ReportRow):
    """An Open Commitment's totals."""

    card_code = models.CharField(null=True)
    forward_buy_count = models.IntegerField(null=True)
    forward_buy_open_par = AmountField(null=True)
    forward_buy_settlement_value = AmountField(null=True)
    forward_sell_count = models.IntegerField(null=True)
    forward_sell_open_par = AmountField(null=True)
    forward_sell_settlement_value = AmountField(null=True)
    fail_buy_count = models.IntegerField(null=True)
    fail_buy_open_par = AmountField(null=True)
    fail_buy_settlement_value = AmountField(null=True)
    fail_sell_count = models.IntegerField(null=True)
    fail_sell_open_par = AmountField(null=True)
    fail_sell_settlement_value = AmountField(null=True)
    aged_fail_buy_count = models.IntegerField(null=True)
    aged_fail_buy_open_par = AmountField(null=True)
    aged_fail_buy_settlement_value = AmountField(null=True)
    aged_fail_sell_count = models.IntegerField(null=True)
    aged_fail_sell_open_par = AmountField(null=True)
    aged_fail_sell_settlement_value = AmountField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report"])]


class Obligation(ReportRow):
    """A pool obligation on a Factor Update."""

    card_code = models.CharField(null=True)
    tba_cusip = models.CharField(null=True)
    pool = models.CharField(null=True)
    pool_cusip = models.CharField(null=True)
    obligation_id = models.CharField(null=True)
    side = models.CharField(null=True)
    trade_date = models.DateField(null=True)
    settlement_date = models.DateField(null=True)
    delivery_date = models.DateField(null=True)
    contra = models.CharField(null=True)
    original_face = AmountField(places=0, null=True)
    current_face = AmountField(null=True)
    price = AmountField(places=12, null=True)
    clearance_money = AmountField(null=True)
    previous_factor = AmountField(places=9, null=True)
    updated_factor = AmountField(places=9, null=True)
    revised_current_face = AmountField(null=True)
    revised_net_money = AmountField(null=True)
    tap = AmountField(null=True)
    tap_sign = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", name]) for name in ("obligation_id", "pool", "pool_cusip")]
