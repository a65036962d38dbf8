"""The tables of DTC entitlements and of Pershing's bookkeeping entries."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import polars as pl
from django.utils.html import format_html

from recon.web.common import tags
from recon.web.common.tables import Amount, Code, LineLink, Spelled, Table, Text, link
from recon.web.common.totals import Total
from recon.web.reports.row_tables import ASSUMED, assumed


class Due(Amount):
    """An entitlement's figure, marked † if it was read from an assumed position in DTC's record."""

    def render(self, value: int, record: dict[str, Any], bound_column: Any) -> str:  # type: ignore[override]
        return assumed(tags.money(value, self.places), record[f"{bound_column.name}_assumed"])


class EntitlementTable(Table):
    SUMMED = ("announced", "revisions", "adjustments", "fails", "net", "loans", "repos")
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

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        """A blank means that DTC sent no record of that type, so it does not count as an unknown amount."""
        total = super().total(name, rows)
        return total and replace(total, unknown=0)

    def exported_too(self) -> dict[str, Callable[[dict[str, Any]], Any]]:
        return {"Deleted": lambda record: "yes" if record["deleted"] else "", ASSUMED: self._assumed}

    def _assumed(self, record: dict[str, Any]) -> str:
        return ", ".join(str(column.header) for column in self.columns if record.get(f"{column.name}_assumed"))

    def render_cusip(self, value: str, record: dict[str, Any]) -> str:
        text = link(value, "entitlements", account=self.about["account"].code, since=record["due_date"], cusip=value)
        return format_html("{} {}", text, tags.badge("deleted")) if record["deleted"] else text


class EntryTable(Table):
    SUMMED = ("net",)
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
