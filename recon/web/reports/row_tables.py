"""The tables of a report's Rows tab, and the preview of a file of books."""

from collections.abc import Callable
from functools import cache
from typing import Any

import polars as pl
from django.utils.html import format_html

from recon.kinds import books
from recon.kinds.kind import Column
from recon.kinds.kind import Table as DeclaredTable
from recon.models import TABLES
from recon.web.common import tags
from recon.web.common.tables import (
    Amount,
    Code,
    Count,
    LineLink,
    ObligationLink,
    PoolLink,
    Settles,
    Table,
    Text,
    TradeLink,
)
from recon.web.common.totals import ADDITIVE, Total

PRICE, FACTOR, RATE = 12, 9, 6
ASSUMED = "Read from an assumed position"
_STYLES = {
    "text": Text,
    "code": Code,
    "settles": Settles,
    "trade": TradeLink,
    "obligation": ObligationLink,
    "pool": PoolLink,
}


@cache
def table_for(declared: DeclaredTable) -> type[Table]:
    """Builds the class that displays a table which a kind of report declares."""
    columns = {column.name: _column(column, TABLES[declared.name]) for column in declared.columns}
    summed = tuple(name for name in columns if name in ADDITIVE or name in declared.summed)
    return type("RowTable", (Table,), {"line": LineLink("Line"), "SUMMED": summed, **columns})


def _column(column: Column, model: Any) -> Text:
    if column.style == "amount":
        return Amount(column.title, model._meta.get_field(column.name).places)
    return _STYLES[column.style](column.title)


class PreviewTable(table_for(books.KIND.tables[0])):  # type: ignore[misc]
    """A preview of the firm's books. The rows are not stored yet, so the table has no links and cannot be sorted."""

    SUMMED = ()  # a total would mislead, as the preview has only the first rows
    line = Count("Line")
    account = Code("Account")
    as_of = Text("As of")

    class Meta:
        orderable = False
        sequence = ("line", "account", "...", "as_of")


def assumed(text: Any, is_assumed: bool) -> str:
    """Adds † to a figure read from an assumed position. Other figures get a blank as wide, so that they line up."""
    mark = (
        '<abbr class="mark" title="Read from an assumed position">†</abbr>'
        if is_assumed
        else '<span class="mark"></span>'
    )
    return format_html("{}" + mark, text)


class DtcAmount(Amount):
    def render(self, value: int, record: dict[str, Any], table: Table, bound_column: Any) -> str:  # type: ignore[override]
        return assumed(
            tags.money(value, self.places), record["record_type"] in table.about["assumed"][bound_column.name]
        )


class RecordType(Text):
    def render(self, value: str) -> str:
        return self.plain(value)

    def plain(self, value: str) -> str:
        return f"{value} {tags.spelled(value, 'DTC_RECORD_TYPES')}"


class DividendRecordTable(Table):
    NOT_EXPORTED = ("words",)
    line = LineLink("Line")
    record_type = RecordType("Record")
    cusip = Code("CUSIP")
    payable_date = Text("Payable")
    words = Text("Codes", accessor="activity_type", orderable=False, empty_values=(), attrs={"td": {"class": "prose"}})
    share_quantity = DtcAmount("Quantity", 0)
    cash_rate = DtcAmount("Cash rate", RATE)
    cash_amount = DtcAmount("Cash")
    shares_due = DtcAmount("Shares due", RATE)
    shares_allocated = DtcAmount("Allocated", RATE)

    FIGURES = ("share_quantity", "cash_rate", "cash_amount", "shares_due", "shares_allocated")
    _CODES = {
        "transaction_category": "DTC_CATEGORIES",
        "activity_type": "DTC_ACTIVITIES",
        "rdp_issue_type": "DTC_ISSUE_TYPES",
        "adjustment_code": "DTC_ADJUSTMENTS",
        "payment_method": "DTC_PAYMENT_METHODS",
        "tax_base": "DTC_TAX_BASES",
        "payment_options": "DTC_PAYMENT_OPTIONS",
    }

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        """Cash has a total only for records of one type from one statement, and never for revisions (type 20).

        A revision restates a notice, and so does a later notice, so a wider total would count the same cash twice.
        """
        if name != "cash_amount" or rows.n_unique(["report", "record_type"]) > 1 or rows["record_type"][0] == "20":
            return None
        total = Total.of_scaled(rows[name], 2)
        return None if total.value is None else total

    def exported_too(self) -> dict[str, Callable[[dict[str, Any]], Any]]:
        return {"Codes": self.render_words, ASSUMED: self._assumed}

    def _assumed(self, record: dict[str, Any]) -> str:
        types = self.about["assumed"]
        marked = (name for name in self.FIGURES if record[name] is not None and record["record_type"] in types[name])
        return ", ".join(str(self.columns[name].header) for name in marked)

    def render_words(self, record: dict[str, Any]) -> str:
        not_worth_showing = {("tax_base", "0"), ("payment_options", "0")}
        words = [
            tags.spelled(record[field], table)
            for field, table in self._CODES.items()
            if record[field] and (field, record[field]) not in not_worth_showing
        ]
        for code, value in self.about["revisions"].get((record["report"], record["line"]), ()):
            words.append(
                f"{tags.spelled(code, 'DTC_REVISIONS')} revised to {value}"
                if value
                else tags.spelled(code, "DTC_REVISIONS")
            )
        return " · ".join(dict.fromkeys(words))
