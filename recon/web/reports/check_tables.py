"""The tables of a rule's page, with each reported figure beside the computed one, and of the roll-forward."""

from functools import cached_property
from typing import Any

import polars as pl
from django.utils.html import format_html

from parsers.values import unscaled
from recon.desk.reports.comparisons import DIFFERS
from recon.desk.trades.obligations import obligations_among
from recon.rules.core.money import PRICE, wide
from recon.web.common import tags
from recon.web.common.tables import Amount, Code, Count, LineLink, Table, TableRow, Text, TradeLink, link, priced
from recon.web.common.totals import ADDITIVE, Total

# The figures of a roll-forward, in the order shown.
MOVES = ("opening", "new", "cancelled", "settled", "due", "variance", "factor_change", "closing", "unexplained")
_FIGURES = ("expected", "actual", "difference")


class Figure(Count):
    """A column of compared values. Each row holds either text, or an amount with its own number of decimal places."""

    def __init__(self, title: str, **kwargs: Any) -> None:
        super().__init__(title, empty_values=(), **kwargs)

    def render(self, value: Any, record: TableRow, bound_column: Any) -> str:  # type: ignore[override]
        if record["places"] is None:
            return str(record.get(f"{bound_column.name}_text") or tags.NOTHING)
        text = tags.money(value, record["places"])
        if bound_column.name == "difference":
            style = "bad-text" if value and record["outcome"] == DIFFERS else "quiet"
            text = format_html('<span class="{}">{}</span>', style, text)
        return priced(text, unscaled(value, PRICE)) if value and record["places"] == PRICE else text

    def exported(self, name: str, record: TableRow) -> Any:
        if record["places"] is None:
            return record.get(f"{name}_text")
        return None if record[name] is None else unscaled(record[name], record["places"])


class OutcomeColumn(Text):
    """Whether the row agrees, with a link to its break if it differs, or the reason if it was not checked."""

    def render(self, value: str, record: TableRow, table: Table) -> str:
        if value == DIFFERS:
            query = {
                "account": table.about["report"].account.code,
                "q": record["subject"],
                "rule": record.get("rule", table.about["rule"]),
            }
            return link(tags.badge(value), "breaks", queue="all", **query)
        return format_html('{} <span class="quiet">{}</span>', tags.badge(value), record["skipped"] or "")

    def exported(self, name: str, record: TableRow) -> str:
        return ": ".join(filter(None, (record[name], record["skipped"])))


class FieldColumn(Text):
    def render(self, value: str) -> str:
        return tags.label(value)

    def plain(self, value: str) -> str:
        return tags.label(value)


class Move(Amount):
    """A figure of the roll-forward. In a CUSIP's row, it links to the trades that make it up."""

    def render(self, value: int, record: TableRow, table: Table, bound_column: Any) -> str:  # type: ignore[override]
        text = tags.money(value)
        if bound_column.name == "unexplained" and value:
            text = format_html('<span class="bad-text">{}</span>', text)
        if "trade_number" in record or not (value or record[f"{bound_column.name}_trades"]):
            return text if value else format_html('<span class="quiet">{}</span>', text)
        where = {"cusip": record["group_cusip"]} if record["group_cusip"] != "Total" else {}
        return link(text, "roll", table.about["report"].pk, figure=bound_column.name, **where)


class RuleTable(Table):
    """The table of any rule's comparisons. Subclasses add columns for particular rules."""

    KEEP: tuple[str, ...] = ()  # the extra columns that this table needs from the rule's rows
    subject: Text | None = Code("Subject")
    field: Text | None = FieldColumn("Figure")
    expected = Figure("Computed")
    actual = Figure("Reported")
    difference = Figure("Difference")
    outcome = OutcomeColumn("Result")

    def render_subject(self, value: str) -> str:
        if value in self._obligations:
            return tags.id_link("obligation", self.about["report"].account_id, value)
        column = self.columns["subject"].column
        return column.render(value, self) if isinstance(column, TradeLink) else value

    @cached_property
    def _obligations(self) -> set[str]:
        """The subjects on this page that are obligations. One rule's subjects may also be pools or whole reports."""
        report = self.about["report"]
        if not any(table.obligation for table in report.declared.tables):
            return set()
        return obligations_among(report.account, {row.record["subject"] for row in self.paginated_rows})

    def name_sides(self, sides: tuple[str, str]) -> None:
        """Sets the headings of the expected and actual columns, such as FICC and Books."""
        for name, title in zip(("expected", "actual"), sides, strict=True):
            self.columns[name].column.verbose_name = title

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        """The compared figures have a total only if every row compares the same field."""
        if name not in _FIGURES:
            return super().total(name, rows)
        kinds = rows.select("field", "places").unique().rows()
        if len(kinds) > 1:
            return None
        field, places = kinds[0]
        return Total.of_scaled(rows[name], places) if places is not None and self.adds_up(field) else None

    def adds_up(self, field: str) -> bool:
        return field in ADDITIVE


class UnmatchedTable(RuleTable):
    """The table of a rule that finds trades or books rows with no match on the other side."""

    @staticmethod
    def blanked(rows: pl.DataFrame, other_side: str) -> pl.DataFrame:
        """Blanks the other side's par and the difference in matched rows. That par, a zero, only means no match."""
        return rows.with_columns(pl.when(pl.col("outcome") == DIFFERS).then(pl.col(other_side, "difference")))

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        return super().total(name, rows) if (rows["outcome"] == DIFFERS).all() else None


class OpenParTable(RuleTable):
    KEEP = ("cusip", "side", "status", "original_par", "settled_par")
    SUMMED = ("original_par", "settled_par")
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
    DESCRIBED = ("subject",)
    subject: Text | None = Code("CUSIP / month")
    trades = Count("Trades")

    class Meta:
        sequence = ("subject", "field", "trades", "...")

    def adds_up(self, field: str) -> bool:
        return field.endswith(("open_par", "settlement_value"))

    def render_trades(self, value: int, record: TableRow) -> str:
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
    SUMMED = ("clearance_money", "revised_net_money")
    total_title = "Total (TAP is credits less debits)"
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
    line = LineLink("Line")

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
            "line",
        )

    def total(self, name: str, rows: pl.DataFrame) -> Total | None:
        computed, reported = _signed("expected", "direction"), _signed("actual", "tap_sign")
        net = {"expected": computed, "actual": reported, "difference": reported - computed}
        return Total.of_scaled(rows.select(net[name]).to_series(), 2) if name in net else super().total(name, rows)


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

    def adds_up(self, field: str) -> bool:
        return True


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

    def adds_up(self, field: str) -> bool:
        return True


class RollTable(Table):
    SUMMED = MOVES
    group_cusip = Code("CUSIP")
    opening = Move("Opening")
    new = Move("+ New")
    cancelled = Move("− Cancelled")
    settled = Move("− Settled")
    due = Move("= Rolled forward")
    variance = Move("Allowed variance")
    factor_change = Move("Factor change")
    closing = Move("Reported")
    unexplained = Move("Unexplained")


class RollTradeTable(RollTable):
    trade_number = TradeLink("Trade")

    class Meta:
        sequence = ("trade_number", "...")


def _signed(amount: str, direction: str) -> pl.Expr:
    """An amount as positive for a credit and negative for a debit. Null if it has no direction and is not zero."""
    value, sign = wide(amount), pl.col(direction).cast(pl.String)
    return pl.when((sign == "C") | (value == 0)).then(value).when(sign == "D").then(wide(0) - value)
