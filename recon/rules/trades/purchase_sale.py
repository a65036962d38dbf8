"""Rules on a Purchase and Sale report."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, text, value_at, wide
from recon.rules.core.rule import CENT, EXACT, Rule
from recon.rules.core.sides import SIDE_SIGN, SIDE_UNKNOWN
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words
from recon.rules.trades.values import IS_SPECIFIED, OPTIONS, SETTLEMENT_VALUE, settlement_values, with_pools

IS_NOS = pl.col("activity") == "NOS"


@SETTLEMENT_VALUE
def settlement_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Check each row's value at its par and price, except on a notification of settlement (NOS).

    A NOS row carries the value of the par that is still open. That par is known only when the trade is fully settled
    (FSET), and then the value must be zero.
    """
    rows, cents = sheet["activities"], policy.cents("settlement_value")
    remainder = compare(
        "settlement_value",
        rows.filter(IS_NOS),
        subject="trade_number",
        expected=wide(0),
        actual=pl.col("settlement_value"),
        within=cents,
        skip={"a partly settled trade's remaining par is not on the P&S": pl.col("status") != "FSET"},
        working="The trade is fully settled, so nothing remains to have a value.",
    )
    return [*settlement_values(rows.filter(~IS_NOS), "par", cents, sheet.agency), remainder]


@Rule("nos_total", "NOS total", "A settlement's par equals the sum of its pools.", basis="published", tolerance=EXACT)
def nos_total(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The par on a dealer's notification of settlement (NOS) must equal the sum of the pools listed under it."""
    rows = with_pools(sheet["activities"].filter(IS_NOS), sheet["pools"])
    return [
        compare(
            "par",
            rows,
            subject="trade_number",
            expected=pl.col("delivered"),
            actual=pl.col("par"),
            within=policy.cents("nos_total"),
            skip={"a broker is sent no pools": pl.col("side").is_null()},
            stake=total_stake(ACTUAL - EXPECTED),
            working=words("The {} pools that follow sum to {}.", "pools", text(EXPECTED)),
            lines=((0, "line"), (0, "pool_line")),
        )
    ]


@Rule(
    "commission",
    "Commission",
    "Commission is par × (trade − settlement price) / 100 for a buy, and the reverse for a sell.",
    basis="published",
    tolerance=CENT,
)
def commission(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Check the commission on a dealer's rows whose trade and settlement prices differ.

    NOS rows and specified pools are left out.
    """
    traded, settling = pl.col("trade_price"), pl.col("settlement_price")
    rows = sheet["activities"].filter(
        pl.col("side").is_not_null(), ~IS_NOS, ~IS_SPECIFIED, traded > 0, traded != settling
    )
    # In a layout with no sub-type, the only sign of a specified pool is the accrued interest in its value.
    has_interest = (wide("settlement_value") - value_at("par", settling)).abs() > 1
    maybe_specified = pl.col("sub_type").is_null() & (pl.col("trade_type") == "TFTD") & has_interest
    return [
        compare(
            "commission",
            rows,
            subject="trade_number",
            expected=value_at("par", wide(traded) - wide(settling)) * SIDE_SIGN,
            actual=pl.col("commission"),
            within=policy.cents("commission"),
            skip={
                **SIDE_UNKNOWN,
                **OPTIONS,
                "it may be a specified pool, and this layout does not say": maybe_specified,
            },
            working=words(
                "Par {} × (trade price {} − settlement price {}) / 100, on side {}, gives {}.",
                text("par"),
                text(traded, PRICE),
                text(settling, PRICE),
                "side",
                text(EXPECTED),
            ),
        )
    ]
