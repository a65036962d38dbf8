"""The tables of the Exposure page: open par, fails, fail charges and TAP."""

from dataclasses import replace
from typing import Any

import polars as pl
from django.utils.html import format_html

from recon.web.common import tags
from recon.web.common.tables import Amount, Code, Count, LineLink, ObligationLink, Spelled, Table, Text, link
from recon.web.common.totals import Total


class PositionTable(Table):
    SUMMED = ("trades", "long", "short", "net", "profit", "unpriced")
    DESCRIBED = ("name",)
    name = Code("Group")
    trades = Count("Trades")
    long = Amount("Long par")
    short = Amount("Short par")
    net = Amount("Net par")
    profit = Amount("Profit")
    unpriced = Count("Unpriced trades")

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        total = super().total(name, rows)
        return replace(total, unknown=int(rows["unpriced"].sum())) if total and name == "profit" else total


class FailTable(Table):
    SUMMED = ("trades", "to_receive", "to_deliver", "claim", "pay")
    age = Text("Age")
    trades = Count("Trades")
    to_receive = Amount("To receive")
    to_deliver = Amount("To deliver")
    claim = Amount("Est. to claim", default="no estimate")
    pay = Amount("Est. to pay", default="no estimate")

    class Meta:
        orderable = False


class ChargeTable(Table):
    SUMMED = ("net_money",)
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
    SUMMED = ("receive", "pay", "net")
    day = Text("Day")
    receive = Amount("Receive")
    pay = Amount("Pay")
    net = Amount("Net")

    class Meta:
        orderable = False
