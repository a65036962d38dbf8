"""Rules that compare DTC's or FICC's reports with Pershing's, for linked accounts. Both rules are assumed."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, divide, text, wide
from recon.rules.core.rule import EXACT, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, words
from recon.rules.custody.bookkeeping import IS_CANCEL, IS_TRADE, debit, distinct_entries
from recon.rules.custody.dividends import history

_FIRST = (pl.col("report").first(), pl.col("line").first())
_NEVER_CONFIRMED = (
    " A trade that was matched and cancelled within one pass never reaches the P&S, so Pershing may lack a cancel."
)
_THEIRS = {"report": "their_report", "line": "their_line"}
_LINES = (("report", "line"), ("their_report", "their_line"))


def income_due(statements: list[Sheet], payable: Sequence[date]) -> pl.DataFrame:
    """The net cash (`due`) that DTC's statements make payable on these dates, for each CUSIP."""
    cash = pl.col("cash_amount").cast(pl.Int128).filter("counts").sum()
    return (
        history(statements)
        .filter(pl.col("due_date").is_in(list(payable)), pl.col("record_type").is_in(["10", "20", "30", "36"]))
        .group_by("cusip", maintain_order=True)
        .agg(*_FIRST, pl.col("due_date").max(), due=cash, description=pl.col("security_description").first())
    )


@Rule(
    "income_posting",
    "Income posting",
    "Pershing credited the net cash that DTC says is due.",
    basis="assumed",
    tolerance=EXACT,
    sides=("DTC", "Pershing"),
)
def income_posting(
    day: date,
    statements: list[Sheet],
    bookkeeping: list[Sheet],
    complete: bool,
    policy: Policy,
    closed_days: Sequence[date] = (),
) -> list[Comparison]:
    """Compare the net cash that DTC says is payable on `day` with Pershing's credits.

    Until the day's bookkeeping is `complete`, a shortfall is not checked, because the credit may still arrive. Income
    payable on the `closed_days` just before `day` is paid on `day`, and its credit may carry either date.
    """
    payable = [*closed_days, day]
    due = income_due(statements, payable).rename(_THEIRS)
    credit = debit("net_amount_usd") * -1
    # Leave out stock dividends (type 5), and the debit by which a reinvestment spends a dividend.
    income = ~IS_TRADE & pl.col("dividend_type").ne_missing("5")
    income &= ~(pl.col("dividend_reinvestment_indicator").eq_missing("Y") & (credit < 0))
    credited = (
        distinct_entries(bookkeeping)
        .filter(income, pl.col("dividend_payable_date").is_in(payable))
        .group_by("cusip", maintain_order=True)
        .agg(*_FIRST, credited=divide(credit.sum(), 10), entries=pl.len(), unsigned=credit.null_count())
    )
    rows = due.join(credited, "cusip", "full", coalesce=True).sort("cusip")
    return [
        compare(
            "net_amount_usd",
            rows,
            subject=pl.format("{}/{}", "cusip", pl.col("due_date").fill_null(day)),
            expected=pl.col("due").fill_null(0),
            actual=pl.col("credited").fill_null(0),
            within=policy.cents("income_posting"),
            skip={
                "a credit has no sign": pl.col("unsigned") > 0,
                "no DTC statement held announces this payment": pl.col("due").is_null(),
                "the day's bookkeeping is not complete": pl.lit(not complete) & (ACTUAL < EXPECTED),
            },
            working=words(
                "DTC's notices, revisions and adjustments net to {}; Pershing's {} entries credit {}.",
                text(EXPECTED),
                pl.col("entries").fill_null(0),
                text(ACTUAL),
            ),
            lines=_LINES,
        )
    ]


@Rule(
    "booked_trade",
    "Booked trade",
    "Each new P&S trade is booked at Pershing, and the reverse.",
    basis="assumed",
    sides=("FICC", "Pershing"),
)
def booked_trade(
    day: date, confirms: list[Sheet], bookkeeping: list[Sheet], complete: bool, account_number: str = ""
) -> list[Comparison]:
    """Compare how many trades FICC and Pershing each have on one trade date, for each CUSIP, side, par and price."""
    terms = ["cusip", "side", "par", "price"]
    street = (
        _confirmed(day, confirms)
        .group_by(terms, maintain_order=True)
        .agg(*_FIRST, confirmed=pl.col("standing").sum(), trade_numbers=pl.col("trade_number").str.join(", "))
    )
    entries = distinct_entries(bookkeeping).filter(IS_TRADE, pl.col("trade_date") == day)
    if account_number:
        entries = entries.filter(pl.col("account_number").str.starts_with(account_number))
    else:  # a broker's other accounts also trade what FICC never sees
        tba = pl.col("cusip").str.contains(r"^[02][12][A-Z][0-9]{3}")
        entries = entries.filter(tba | pl.col("cusip").is_in(street["cusip"].implode()))
    rows = street.rename(_THEIRS).join(_booked(entries), terms, "full", coalesce=True).sort(terms)
    price, par = text("price", PRICE), text(pl.col("par") // 1000)
    return [
        compare(
            "trades",
            rows,
            subject=pl.format("{}/{}/{}/{}", "cusip", "side", par, price),
            expected=pl.col("confirmed").fill_null(0),
            actual=pl.col("booked").fill_null(0),
            places=0,
            skip={"the day's bookkeeping is not complete": pl.lit(not complete) & (ACTUAL < EXPECTED)},
            stake=wide("par") // 1000 * (ACTUAL - EXPECTED),
            working=words(
                f"For {{}} at {{}}, traded on {day}, FICC confirms {{}} ({{}}) and Pershing {{}}, net of cancels.{{}}",
                par,
                price,
                EXPECTED,
                pl.col("trade_numbers").fill_null("no trade"),
                ACTUAL,
                pl.when(ACTUAL > EXPECTED).then(pl.lit(_NEVER_CONFIRMED)).otherwise(pl.lit("")),
            ),
            lines=_LINES,
        )
    ]


def _confirmed(day: date, confirms: list[Sheet]) -> pl.DataFrame:
    """The trades that FICC matched (TCR) with this trade date.

    Trades created by netting or repricing are not booked.
    """
    columns = ("trade_number", "line", "activity", "status", "cusip", "side", "par", "trade_price", "settlement_price")
    rows = pl.concat(
        sheet["activities"]
        .filter(pl.col("trade_date") == day, pl.col("side").is_not_null())
        .select(*columns, report=pl.lit(sheet.id, pl.Int64))
        for sheet in confirms
    )
    cancelled = rows.filter(pl.col("activity") == "CAN", pl.col("status") == "CAN")
    return (
        rows.filter(pl.col("activity") == "TCR")
        .unique("trade_number", keep="last", maintain_order=True)
        .with_columns(
            standing=~pl.col("trade_number").is_in(cancelled["trade_number"].implode()),
            par=wide("par") * 1000,  # scaled to Pershing's five decimals
            # Pershing's prices have nine decimals, so round to nine.
            price=wide(divide(wide(pl.coalesce("trade_price", "settlement_price")), 1000) * 1000),
        )
    )


def _booked(entries: pl.DataFrame) -> pl.DataFrame:
    """Count Pershing's trades for each set of terms, net of cancels.

    A cancel has the same terms as its trade. A trade is listed on its trade date and again on its settlement date.
    """
    count = pl.when(IS_CANCEL).then(-1).otherwise(1)
    on_trade_date = pl.col("transaction_type") == "T"
    terms = {"side": pl.col("buy_sell_code"), "par": wide("quantity"), "price": wide("price") * 1000}
    sums = entries.group_by("cusip", maintain_order=True, **terms).agg(
        *_FIRST,
        traded=count.filter(on_trade_date).sum(),
        settlement_entries=(~on_trade_date & ~IS_CANCEL).sum(),
        late_cancels=(~on_trade_date & IS_CANCEL).sum(),
    )
    # A settlement-date entry repeats a trade-date entry, so only those beyond the trade-date count are extra trades.
    booked = pl.max_horizontal("traded", "settlement_entries").cast(pl.Int64) - pl.col("late_cancels")
    return sums.select("cusip", *terms, "report", "line", booked=booked.clip(lower_bound=0))
