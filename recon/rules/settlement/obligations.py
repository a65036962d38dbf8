"""Rules on a pool obligation's own figures, which apply on every report that lists obligations."""

from collections.abc import Callable
from datetime import date, timedelta

import polars as pl

from recon.rules.core.agency import COUPON_IN_WORDS, NO_FACTORS, AgencyFactors
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, text, value_with_coupon, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.sides import SIDE_UNKNOWN
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words
from recon.rules.settlement import tmpg
from recon.rules.trades.values import accrual_words

# Each report that lists obligations has its own function for this one rule.
OBLIGATION_MONEY = Rule(
    "obligation_money",
    "Obligation money",
    "An obligation's money is current face × price / 100, plus interest accrued to its settlement date.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
_LONGEST_FAIL = timedelta(3660)


def money_of(rows: pl.DataFrame, subject: str, cents: int, agency: AgencyFactors = NO_FACTORS) -> Comparison:
    """Compare each row's net money with current face × price / 100, plus accrued interest."""
    day = pl.col("settlement_date").dt.day().cast(pl.Int64)
    return compare(
        "net_money",
        agency.with_coupon(rows),
        subject=subject,
        expected=value_with_coupon("current_face", "price", pl.col("coupon"), day),
        actual=pl.col("net_money"),
        within=cents,
        skip={"the CUSIP gives no coupon": pl.col("coupon").is_null()},
        stake=total_stake(ACTUAL - EXPECTED),
        working=words(
            "Face {} × price {} / 100{} = {}.",
            text("current_face"),
            text("price", PRICE),
            accrual_words("current_face", day, COUPON_IN_WORDS),
            text(EXPECTED),
        ),
        agency_lines=pl.col("coupon_line"),
    )


def rows_of(sheet: Sheet) -> pl.DataFrame:
    """The only table of an Obligation Activity, Status or Fail report."""
    return sheet[sheet.declared.tables[0].name]


@OBLIGATION_MONEY
def obligation_money(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [money_of(rows_of(sheet), "obligation_id", policy.cents("obligation_money"), sheet.agency)]


@Rule(
    "charge_direction",
    "Charge direction",
    "A fail charge, or principal and interest, is a credit for a buy and a debit for a sell.",
    basis="published",
    standing=True,
)
def charge_direction(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The seller has failed to deliver, so the seller pays the buyer."""
    rows, expected_sign = rows_of(sheet), pl.when(pl.col("side") == "B").then(pl.lit("C")).otherwise(pl.lit("D"))
    return [
        compare(
            f"{amount}_sign",
            rows,
            subject="obligation_id",
            expected=pl.when(pl.col(amount) == 0).then(f"{amount}_sign").otherwise(expected_sign),
            actual=pl.col(f"{amount}_sign"),
            places=None,
            skip={**SIDE_UNKNOWN, "the amount is blank": pl.col(amount).is_null()},
            stake=wide(amount) * 2,
            working=words("On side {}, an amount of {} has the sign {}.", "side", text(amount), EXPECTED),
        )
        for amount in ("fail_charge", "principal_interest")
        if amount in rows.columns
    ]


@Rule(
    "fail_charge",
    "Fail charge",
    "The charge is money × rate% × days / 360. The limit is for each calendar month of the fail.",
    basis="assumed",
    tolerance=CENT,
    standing=True,
)
def fail_charge(
    sheet: Sheet, targets: tmpg.Targets, ends: Callable[[date], list[date]], policy: Policy
) -> list[Comparison]:
    """Compare each fail charge with the charge computed from the fed funds targets.

    `ends` takes a delivery date and returns each date on which FICC may validly have stopped counting days. The date
    whose charge is nearest to the reported charge is used.
    """
    rows = rows_of(sheet)
    spans = {
        (first, delivery): [(end, tmpg.rate_days(first, end, targets)) for end in ends(delivery)]
        for first, delivery in rows.select("settlement_date", "delivery_date").drop_nulls().unique().iter_rows()
        if tmpg.rate_on(first, targets) is not None and delivery - first <= _LONGEST_FAIL and delivery.year < 2100
    }
    computed: list[tuple[int | None, int, int]] = []
    for first, delivery, money, charged in rows["settlement_date", "delivery_date", "net_money", "fail_charge"].rows():
        options = [
            (tmpg.charge(money, months), max((end - first).days, 0), max(len(months), 1))
            for end, months in spans.get((first, delivery), ())
            if months is not None
        ]
        computed.append(min(options, key=lambda option: abs(option[0] - (charged or 0))) if options else (None, 0, 0))
    figures = pl.DataFrame(computed, {"due": pl.Int128, "days": pl.Int64, "months": pl.Int64}, orient="row")
    first_day, last_day = pl.col("settlement_date"), pl.col("delivery_date")
    return [
        compare(
            "fail_charge",
            rows.hstack(figures),
            subject="obligation_id",
            expected=pl.col("due"),
            actual=pl.col("fail_charge"),
            within=wide("months") * policy.cents("fail_charge"),
            skip={
                "a cancelled obligation shows no charge": pl.col("status").is_in(["CANC", "FCAN"]),
                "a date is blank": first_day.is_null() | last_day.is_null(),
                "its dates are over ten years apart": last_day - first_day > _LONGEST_FAIL,
                "no fed funds target is held for its days": pl.col("due").is_null(),
            },
            working=words(
                "Money {} × each day's rate / 360, for {} days from {} and rounded month by month, is {}.",
                text("net_money"),
                "days",
                first_day,
                text(EXPECTED),
            ),
        )
    ]
