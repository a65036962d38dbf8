"""A report's own rows."""

from typing import Any

from django.utils.html import format_html

from recon.web import tags
from recon.web.tables.base import Amount, Code, Count, LineLink, Settles, Table, Text, TradeLink

PRICE, FACTOR, RATE = 12, 9, 6


class _Trades(Table):
    line = LineLink("Line")
    trade_number = TradeLink("Trade")
    xref = Code("XREF")
    cusip = Code("CUSIP")
    trade_type = Text("Type")
    status = Text("Status")
    side = Text("Side")
    settlement_date = Settles("Settles")
    contra = Code("Contra")
    settlement_price = Amount("Price", PRICE)


class OpenTradeTable(_Trades):
    original_par = Amount("Original par")
    open_par = Amount("Open par")
    settlement_value = Amount("Settlement value")


class ActivityTable(_Trades):
    activity = Text("Activity")
    par = Amount("Par")
    settlement_value = Amount("Settlement value")


class ObligationTable(Table):
    line = LineLink("Line")
    obligation_id = Code("Obligation")
    pool = Code("Pool")
    side = Text("Side")
    original_face = Amount("Original face", 0)
    previous_factor = Amount("Previous factor", FACTOR)
    updated_factor = Amount("Updated factor", FACTOR)
    price = Amount("Price", PRICE)
    clearance_money = Amount("Clearance money")
    revised_net_money = Amount("Revised money")
    tap = Amount("TAP")
    tap_sign = Text("C/D")


class BookRowTable(Table):
    line = LineLink("Line")
    reference = Code("Ref")
    trade_number = Code("Trade number")
    cusip = Code("CUSIP")
    side = Text("Side")
    settlement_date = Settles("Settles")
    contra = Code("Contra")
    price = Amount("Price", PRICE)
    open_par = Amount("Open par")


class PreviewTable(BookRowTable):
    """Rows that are not stored, so there is nothing to link to or sort."""

    line = Count("Line")
    account = Code("Account")
    as_of = Text("As of")

    class Meta:
        orderable = False
        sequence = ("line", "account", "...", "as_of")


def assumed(text: Any, is_assumed: bool) -> str:
    """The mark takes its room either way, so that figures stay aligned."""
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


class DividendRecordTable(Table):
    line = LineLink("Line")
    record_type = Text("Record")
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

    def render_record_type(self, value: str) -> str:
        return f"{value} {tags.spelled(value, 'DTC_RECORD_TYPES')}"

    def render_words(self, record: dict[str, Any]) -> str:
        plain = {("tax_base", "0"), ("payment_options", "0")}
        words = [
            tags.spelled(record[f], table)
            for f, table in self._CODES.items()
            if record[f] and (f, record[f]) not in plain
        ]
        for code, value in self.about["revisions"].get((record["report"], record["line"]), ()):
            words.append(
                f"{tags.spelled(code, 'DTC_REVISIONS')} revised to {value}"
                if value
                else tags.spelled(code, "DTC_REVISIONS")
            )
        return " · ".join(dict.fromkeys(words))
