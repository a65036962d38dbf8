"""Reported beside computed, for every row of a rule."""

from typing import Any

from django.utils.html import format_html

from recon.models import Match
from recon.review.comparisons import DIFFERS
from recon.web import tags
from recon.web.tables.base import Amount, Code, Count, LineLink, Settles, Table, Text, TradeLink, link

Row = dict[str, Any]


class Figure(Count):
    """A compared value, which is text or has its row's own number of places."""

    def __init__(self, title: str, **kwargs: Any) -> None:
        super().__init__(title, empty_values=(), **kwargs)

    def render(self, value: Any, record: Row, bound_column: Any) -> str:  # type: ignore[override]
        if record["places"] is None:
            return str(record.get(f"{bound_column.name}_text") or tags.NOTHING)
        if bound_column.name == "difference":
            style = "bad-text" if value and record["outcome"] == DIFFERS else "quiet"
            return format_html('<span class="{}">{}</span>', style, tags.money(value, record["places"]))
        return tags.money(value, record["places"])


class Outcome(Text):
    def render(self, value: str, record: Row, table: Table) -> str:
        if value == DIFFERS:
            query = {
                "account": table.about["report"].account.code,
                "q": record["subject"],
                "rule": record.get("rule", table.about["rule"]),
            }
            return link(tags.badge(value), "breaks", queue="all", **query)
        return format_html('{} <span class="quiet">{}</span>', tags.badge(value), record["skipped"] or "")


class Field(Text):
    def render(self, value: str) -> str:
        return tags.label(value)


class RuleTable(Table):
    KEEP: tuple[str, ...] = ()
    subject: Text | None = Code("Subject")
    field: Text | None = Field("Figure")
    expected = Figure("Computed")
    actual = Figure("Reported")
    difference = Figure("Difference")
    outcome = Outcome("Result")


class OpenParTable(RuleTable):
    KEEP = ("cusip", "side", "status", "original_par", "settled_par")
    field = None
    subject = TradeLink("Trade")
    cusip = Code("CUSIP")
    side = Text("Side")
    status = Text("Status")
    original_par = Amount("Original par")
    settled_par = Amount("Settled par")
    expected = Figure("Computed open")
    actual = Figure("Reported open")

    class Meta:
        sequence = ("subject", "cusip", "side", "status", "original_par", "settled_par", "expected", "actual", "...")


class FooterTable(RuleTable):
    KEEP = ("trades",)
    subject: Text | None = Code("CUSIP / month")
    trades = Count("Trades")

    class Meta:
        sequence = ("subject", "field", "trades", "...")

    def render_trades(self, value: int, record: Row) -> str:
        side = "buy" if "buy_" in record["field"] else "sell"
        where = (
            {"group": record["subject"]} if record["subject"] else {"bucket": record["field"].partition(f"_{side}")[0]}
        )
        return link(tags.count(value), "rows", self.about["report"].pk, side=side, **where)


class ReportFooterTable(FooterTable):
    subject = None

    class Meta:
        sequence = ("field", "trades", "...")


class TapTable(RuleTable):
    KEEP = ("pool", "side", "clearance_money", "revised_net_money", "tap_sign")
    field = None
    subject = Code("Obligation")
    pool = Code("Pool")
    side = Text("Side")
    clearance_money = Amount("Clearance money")
    revised_net_money = Amount("Revised money")
    expected = Figure("Computed TAP")
    actual = Figure("Reported TAP")
    direction = Text("Computed C/D")
    tap_sign = Text("Reported C/D")

    class Meta:
        sequence = (
            "subject",
            "pool",
            "side",
            "clearance_money",
            "revised_net_money",
            "expected",
            "actual",
            "difference",
            "direction",
            "tap_sign",
            "outcome",
        )

    def render_subject(self, value: str, record: Row) -> str:
        return link(value, "record", self.about["report"].pk, record["line"])


class IncomeTable(RuleTable):
    KEEP = ("description", "entries")
    field = None
    subject = Code("CUSIP / payable")
    description = Text("Security")
    entries = Count("Pershing entries")
    expected = Figure("Due from DTC (assumed layout)")
    actual = Figure("Credited at Pershing")

    class Meta:
        sequence = ("subject", "description", "expected", "actual", "entries", "...")


class BookedTable(RuleTable):
    KEEP = ("cusip", "side", "par", "price", "trade_numbers")
    field = subject = None
    cusip = Code("CUSIP")
    side = Text("Side")
    par = Amount("Par", 5)
    price = Amount("Price", 12)
    trade_numbers = Text("FICC's trades", attrs={"td": {"class": "code clip"}})
    expected = Figure("On the P&S")
    actual = Figure("At Pershing")

    class Meta:
        sequence = ("cusip", "side", "par", "price", "trade_numbers", "expected", "actual", "...")


MOVES = ("opening", "new", "cancelled", "settled", "due", "variance", "closing", "unexplained")


class Move(Amount):
    """Each figure of a CUSIP leads to the trades that make it up."""

    def render(self, value: int, record: Row, table: Table, bound_column: Any) -> str:  # type: ignore[override]
        text = tags.money(value)
        if bound_column.name == "unexplained" and value:
            text = format_html('<span class="bad-text">{}</span>', text)
        if "trade_number" in record or not (value or record[f"{bound_column.name}_trades"]):
            return text if value else format_html('<span class="quiet">{}</span>', text)
        where = {"cusip": record["group_cusip"]} if record["group_cusip"] != "Total" else {}
        return link(text, "roll", table.about["report"].pk, figure=bound_column.name, **where)


class RollTable(Table):
    group_cusip = Code("CUSIP")
    opening = Move("Opening")
    new = Move("+ New")
    cancelled = Move("− Cancelled")
    settled = Move("− Settled")
    due = Move("= Expected")
    variance = Move("Allowed variance")
    closing = Move("Reported")
    unexplained = Move("Unexplained")


class RollTradeTable(RollTable):
    trade_number = TradeLink("Trade")

    class Meta:
        sequence = ("trade_number", "...")


class MatchTable(Table):
    file_line = LineLink("Line")
    name = Code("Firm's ref")
    street_trade_number = TradeLink("FICC's trade")
    method = Text("Matched by")
    cusip = Code("CUSIP")
    side = Text("Side")
    settlement_date = Settles("Settles")
    price = Amount("Price", 12)
    open_par = Amount("Firm's par")
    street_open_par = Amount("FICC's par")
    terms = Text("Terms")
    undo = Text("Action", accessor="name", orderable=False)

    def render_method(self, value: str) -> str:
        return Match.Method(value).label

    def render_terms(self, value: str, record: Row) -> str:
        query = {"account": self.about["report"].account.code, "q": record["street_trade_number"], "queue": "all"}
        return link(tags.badge(value), "breaks", **query) if value == DIFFERS else tags.badge(value)

    def render_undo(self, record: Row) -> str:
        button = '<button class="link" form="unmatch" name="pair" value="{}:{}">Unmatch</button>'
        return format_html(button, record["street_trade_number"], record["name"])
