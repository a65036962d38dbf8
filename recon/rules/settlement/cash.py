"""Rules on the Fund Settlement, and the rows of other reports that each of its items should be the sum of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import MAX_CENTS, signed, text, wide
from recon.rules.core.rule import EXACT, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, words

Tables = Mapping[str, pl.DataFrame]
_AMOUNT, _AGGREGATE = pl.col("amount"), pl.col("aggregate")


@dataclass(frozen=True)
class CashOrigin:
    """Says which rows of a report add up to one item of the Fund Settlement."""

    item: str
    # Returns the columns `line`, `subject`, `amount` and `settles`. `settles` is null if the report gives no date.
    rows: Callable[[Tables], pl.DataFrame]
    days_ahead: int = 1  # if a row has no date, its cash is due this many business days after the report


def _taps(rows: pl.DataFrame, subject: str, settles: str | None = "settlement_date") -> pl.DataFrame:
    return rows.select("line", subject=subject, amount=signed("tap"), settles=settles or pl.lit(None, pl.Date))


def _netted_trades(tables: Tables) -> pl.DataFrame:
    """The TAPs of a TBA Net, each due when its CUSIP's net trades settle.

    Only the trades that netting created have a settlement date. A CUSIP that nets to zero has no such trade, so it
    takes the earliest settlement date on the report.
    """
    created = tables["net_trades"]
    dates = created.group_by("tba_cusip").agg(pl.col("settlement_date").min())
    rows = tables["netted_trades"].join(dates, "tba_cusip", "left", maintain_order="left")
    earliest = pl.lit(created["settlement_date"].min(), pl.Date)
    return _taps(rows.with_columns(pl.col("settlement_date").fill_null(earliest)), "trade_number")


def _netted_pools(tables: Tables) -> pl.DataFrame:
    """The TAPs of a Pool Net, each due on the earliest settlement date of its pool's instructs."""
    dates = tables["net_instructs"].group_by(line="group_line").agg(pl.col("settlement_date").min())
    return _taps(tables["pool_nets"].join(dates, "line", "left", maintain_order="left"), "pool")


TBA = CashOrigin("TBA", _netted_trades, days_ahead=3)
DNA = CashOrigin("DNA", lambda tables: _taps(tables["dna_requests"].filter(pl.col("status") == "STLD"), "dna_id"))
RPC = CashOrigin("RPC", lambda tables: _taps(tables["reprices"], "trade_number"))
VAR = CashOrigin("VAR", lambda tables: _taps(tables["variances"], "trade_number"))
TAP = CashOrigin("TAP", _netted_pools)
EXP = CashOrigin("EXP", _netted_pools)
FAC = CashOrigin("FAC", lambda tables: _taps(tables["obligations"], "obligation_id", settles=None))


@dataclass(frozen=True)
class ExpectedCash:
    """The cash expected for one item of one aggregate on one day.

    `rows` has the TAPs that fall due, each with its `report`. If they are not all known, `rows` is None and `why_not`
    gives the reason. `why_unsure` names an absent report that may have had rows: the item agrees if it equals the rows,
    and is otherwise not checked.
    """

    aggregate: str
    item: str
    rows: pl.DataFrame | None
    why_not: str = ""
    why_unsure: str = ""


@Rule(
    "cash_total",
    "Cash total",
    "An aggregate's items add up to its total, and the aggregates' totals to the payment.",
    basis="published",
    tolerance=EXACT,
)
def cash_total(sheet: Sheet, policy: Policy) -> list[Comparison]:
    totals, whole = sheet["fund_totals"], _AGGREGATE == ""
    parts = sheet["fund_items"].group_by("aggregate").agg(parts=wide(_AMOUNT).sum())
    by_aggregate = totals.filter(~whole).join(parts, "aggregate", "left", maintain_order="left")
    payment = totals.with_columns(parts=wide(_AMOUNT).filter(~whole).sum()).filter(whole)
    return [
        compare(
            name,
            rows,
            subject="aggregate",
            expected=pl.col("parts").fill_null(0),
            actual=_AMOUNT,
            within=policy.cents("cash_total"),
            working=words(f"{what} add up to {{}}.", text(EXPECTED)),
        )
        for name, rows, what in (
            ("mbs_part_total", by_aggregate, "The aggregate's items"),
            ("total_funds", payment, "The aggregates' totals"),
        )
    ]


@Rule(
    "cash_item",
    "Cash item",
    "An item of the Fund Settlement is the sum of the TAPs that fall due that day in the aggregate's accounts.",
    basis="documented",
    tolerance=EXACT,
    sides=("Reports", "Paid"),
)
def cash_item(
    sheet: Sheet, expected: Sequence[ExpectedCash], policy: Policy, other_payments: Sequence[Sheet] = ()
) -> list[Comparison]:
    """`other_payments` are the same day's Fund Settlements of other accounts that pay one of these aggregates too."""
    schema = {"aggregate": pl.String, "item": pl.String, "why_not": pl.String, "due": pl.Int128, "rows": pl.Int64}
    schema |= {"source": pl.Int64, "source_line": pl.Int32}
    rows = pl.DataFrame([_totalled(item) for item in expected], schema, orient="row")
    rows = rows.with_columns(why_unsure=pl.Series([item.why_unsure for item in expected], dtype=pl.String))
    paid = sheet["fund_items"].select("aggregate", "item", "amount", "line")
    if other_payments:
        elsewhere = (other["fund_items"].select("aggregate", "item", "amount") for other in other_payments)
        every = pl.concat([paid, *elsewhere], how="diagonal")
        paid = every.group_by("aggregate", "item").agg(_AMOUNT.sum(), pl.col("line").min())
    rows = rows.join(paid, ["aggregate", "item"], "left", maintain_order="left")
    # An aggregate that the file leaves out was paid nothing. An item left out of an aggregate's block is unknown.
    has_block = _AGGREGATE.is_in(sheet["fund_totals"]["aggregate"].implode())
    reasons = dict.fromkeys(item.why_not for item in expected if item.why_not)
    doubts = dict.fromkeys(item.why_unsure for item in expected if item.why_unsure)
    return [
        compare(
            "amount",
            rows,
            subject=pl.concat_str("aggregate", "item", pl.lit(str(sheet.business_date)), separator="/"),
            expected=pl.col("due"),
            actual=pl.when(has_block).then(_AMOUNT).otherwise(0),
            within=policy.cents("cash_item"),
            skip={
                **{reason: pl.col("why_not") == reason for reason in reasons},
                "the file does not give this item": has_block & _AMOUNT.is_null(),
                **{doubt: (pl.col("why_unsure") == doubt) & ~pl.col("agrees") for doubt in doubts},
            },
            working=words(
                "The {} TAPs that fall due on this day come to {}.{}",
                "rows",
                text(EXPECTED),
                pl.when(has_block).then(pl.lit("")).otherwise(pl.lit(" The file has nothing for this aggregate.")),
            ),
            lines=((0, "line"), ("source", "source_line")),
        )
    ]


def unexplained(comparison: Comparison) -> pl.DataFrame:
    """From `cash_item`'s comparison, the items that differ while a report that may explain them is absent."""
    differing = comparison.rows.filter(pl.col("why_unsure") != "", pl.col("skipped") == pl.col("why_unsure"))
    cents = (ACTUAL - EXPECTED).clip(-MAX_CENTS, MAX_CENTS).cast(pl.Int64)
    return differing.select("aggregate", "item", "line", amount=cents)


def _totalled(expected: ExpectedCash) -> tuple[object, ...]:
    if expected.rows is None:
        return expected.aggregate, expected.item, expected.why_not, None, None, None, None
    first = expected.rows.select("report", "line").row(0) if expected.rows.height else (None, None)
    return (
        expected.aggregate,
        expected.item,
        "",
        expected.rows["amount"].cast(pl.Int128).sum(),
        expected.rows.height,
        *first,
    )
