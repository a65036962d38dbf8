"""The records of DTC's dividend statement."""

from django.db import models

from recon.models.fields import AmountField
from recon.models.reports import ReportRow


class Entitlement(ReportRow):
    """A record of any of the ten types. `security_id` is the CUSIP as DTC sent it, with its country and check digit."""

    feedback_indicator = models.CharField(null=True)
    production_test_indicator = models.CharField(null=True)
    function_name = models.CharField(null=True)
    version = models.CharField(null=True)
    suffix = models.CharField(null=True)
    user_reference = models.CharField(null=True)
    addressee_id = models.CharField(null=True)
    participant_number = models.CharField(null=True)
    dividend_reorg_indicator = models.CharField(null=True)
    transaction_category = models.CharField(null=True)
    record_type = models.CharField(null=True)
    cusip = models.CharField(null=True)
    activity_type = models.CharField(null=True)
    record_date = models.DateField(null=True)
    payable_date = models.DateField(null=True)
    sequence_number = models.CharField(null=True)
    rdp_issue_type = models.CharField(null=True)
    stock_rate = AmountField(places=6, null=True)
    cash_rate = AmountField(places=6, null=True)
    settlement_date = models.DateField(null=True)
    cutoff_date = models.DateField(null=True)
    descriptive_information = models.CharField(null=True)
    payment_method = models.CharField(null=True)
    tax_base = models.CharField(null=True)
    payment_options = models.CharField(null=True)
    security_description = models.CharField(null=True)
    additional_cusip = models.CharField(null=True)
    additional_security_description = models.CharField(null=True)
    share_quantity = AmountField(places=0, null=True)
    cash_amount = AmountField(null=True)
    shares_due = AmountField(places=6, null=True)
    cmo_principal_factor = AmountField(places=12, null=True)
    fractional_share_quantity = AmountField(places=6, null=True)
    fractional_dollar_amount = AmountField(null=True)
    fosp_indicator = models.CharField(null=True)
    process_event_code = models.CharField(null=True)
    revision_count = models.IntegerField(null=True)
    as_of_date = models.DateField(null=True)
    adjustment_code = models.CharField(null=True)
    dtc_adjustment_code = models.CharField(null=True)
    contra_participant = models.CharField(null=True)
    deliverer_account = models.CharField(null=True)
    receiver_account = models.CharField(null=True)
    delivery_date = models.DateField(null=True)
    shares_allocated = AmountField(places=6, null=True)
    security_id = models.CharField(null=True)

    class Meta:
        indexes = [models.Index(fields=["report", "cusip"])]


class Revision(ReportRow):
    """One changed value from a revision (type 20) record. The record's empty slots are not stored."""

    slot = models.IntegerField()
    code = models.CharField()
    value = models.CharField()

    class Meta:
        indexes = [models.Index(fields=["report"])]
