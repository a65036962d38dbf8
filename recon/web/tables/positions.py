"""Exposure, DTC entitlements and Pershing activity."""

from typing import Any

from django.utils.html import format_html

from recon.web import tags
from recon.web.tables.base import Amount, Code, Count, LineLink, ObligationLink, Spelled, Table, Text, link
from recon.web.tables.rows import assumed


class PositionTable(Table):
    name = Code("Group")
    trades = Count("Trades")
    long = Amount("Long par")
    short = Amount("Short par")
    net = Amount("Net par")
    profit = Amount("Profit")


class FailTable(Table):
    age = Text("Age")
    trades = Count("Trades")
    to_receive = Amount("To receive")
    to_deliver = Amount("To deliver")
    claim = Amount("Est. to claim", default="no estimate")
    pay = Amount("Est. to pay", default="no estimate")

    class Meta:
        orderable = False


class ChargeTable(Table):
    account = Code("Account")
    obligation_id = ObligationLink("Obligation")
    pool = Code("Pool")
    side = Spelled("Side", "SIDES")
    settlement_date = Text("Due")
    net_money = Amount("Net money")
    fail_charge = Amount("Charge so far")
    fail_charge_sign = Text("C/D")
    outcome = Text("Proof", attrs={"td": {"class": "prose"}})
    line = LineLink("Line")

    def render_outcome(self, value: str, record: dict[str, Any]) -> str:
        if record["break_id"]:
            return link(tags.badge(value), "break", record["break_id"])
        return format_html('{} <span class="quiet">{}</span>', tags.badge(value), record["why"])


class TapByDayTable(Table):
    day = Text("Day")
    receive = Amount("Receive")
    pay = Amount("Pay")
    net = Amount("Net")

    class Meta:
        orderable = False


class Due(Amount):
    def render(self, value: int, record: dict[str, Any], bound_column: Any) -> str:  # type: ignore[override]
        return assumed(tags.money(value, self.places), record[f"{bound_column.name}_assumed"])


class EntitlementTable(Table):
    due_date = Text("Payable")
    cusip = Code("CUSIP")
    security_description = Text("Security", attrs={"td": {"class": "clip narrow"}})
    position = Due("Position", 0)
    announced = Due("Announced")
    revisions = Due("Revisions")
    adjustments = Due("Adjustments")
    fails = Due("Fails")
    net = Due("Net due")
    loans = Due("Stock loans")
    repos = Due("Repos")
    shares_due = Due("Shares due", 6)
    distributed = Due("Distributed", 6)

    def render_cusip(self, value: str, record: dict[str, Any]) -> str:
        text = link(value, "entitlements", account=self.about["account"].code, since=record["due_date"], cusip=value)
        return format_html("{} {}", text, tags.badge("deleted")) if record["deleted"] else text


class EntryTable(Table):
    line = LineLink("Line")
    account_number = Code("Account")
    kind = Text("Kind")
    transaction_type = Spelled("Entry on", "PERSHING_TYPES")
    reference_number = Code("Ref")
    cusip = Code("CUSIP")
    buy_sell_code = Text("Side")
    description = Text("Description", attrs={"td": {"class": "clip"}})
    quantity = Amount("Quantity", 5)
    price = Amount("Price", 9)
    principal = Amount("Principal", 3)
    net = Amount("Net (debit +)", 3)
