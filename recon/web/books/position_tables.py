"""The tables of the Positions tab: net par in the books and at FICC, and the rows that make up one position."""

from django.utils.html import format_html

from recon.web.common import tags
from recon.web.common.tables import Amount, Code, Count, LineLink, Settles, Table, TableRow, Text, TradeLink, link


class Month(Text):
    def plain(self, value: int) -> str:
        return tags.month(value)


class NetPositionTable(Table):
    cusip = Code("CUSIP")
    settlement_month = Text("Month", empty_values=())
    books_rows = Count("Books: rows")
    books_bought = Amount("Bought")
    books_sold = Amount("Sold")
    books_unsided = Amount("No side")
    books_net = Amount("Books: net")
    ficc_rows = Count("FICC: trades")
    ficc_bought = Amount("Bought")
    ficc_sold = Amount("Sold")
    ficc_unsided = Amount("No side")
    ficc_net = Amount("FICC: net")
    difference = Amount("Books less FICC")

    def render_cusip(self, value: str, record: TableRow) -> str:
        return link(value, "positions", self.about["report"].pk, cusip=value, month=record["settlement_month"] or "")

    def render_settlement_month(self, value: int | None) -> str:
        return tags.month(value) if value else "No date"

    def render_difference(self, value: int) -> str:
        return format_html('<span class="{}">{}</span>', "bad-text" if value else "quiet", tags.money(value))


class ExportedPositionTable(NetPositionTable):
    """Adds totals, and names the books or FICC in every heading, so that an export can be read without the page."""

    SUMMED = (
        *(f"{side}_{name}" for side in ("books", "ficc") for name in ("rows", "bought", "sold", "unsided", "net")),
        "difference",
    )
    settlement_month = Month("Month", empty_values=())
    books_bought = Amount("Books: bought")
    books_sold = Amount("Books: sold")
    books_unsided = Amount("Books: no side")
    ficc_bought = Amount("FICC: bought")
    ficc_sold = Amount("FICC: sold")
    ficc_unsided = Amount("FICC: no side")


class _PositionRowsTable(Table):
    side = Text("Side")
    settlement_date = Settles("Settles")
    contra = Code("Contra")
    price = Amount("Price", 12)
    open_par = Amount("Open par")
    matched = Text("Matched")

    def render_matched(self, value: bool) -> str:
        return "Yes" if value else tags.badge("differs", "No")


class BooksBehindTable(_PositionRowsTable):
    """The rows of the firm's books that make up one position."""

    file_line = LineLink("Line")
    name = Code("Ref")

    class Meta:
        sequence = ("file_line", "name", "...")


class StreetBehindTable(_PositionRowsTable):
    """FICC's trades that make up one position."""

    trade_number = TradeLink("Trade")
    xref = Code("XREF")

    class Meta:
        sequence = ("trade_number", "xref", "...")
