"""Rules on a Purchase and Sale report."""

import polars as pl

from recon.rules.catalog import EXACT, Policy, Rule
from recon.rules.money import text, wide
from recon.rules.values import SETTLEMENT_VALUE, settlement_values, with_pools
from recon.rules.verdict import ACTUAL, EXPECTED, Comparison, Sheet, added, compare, words

IS_NOS = pl.col("activity") == "NOS"


@SETTLEMENT_VALUE
def settlement_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """On a NOS row the value is that of what remains open, which only FSET makes known."""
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
    return [*settlement_values(rows.filter(~IS_NOS), "par", cents), remainder]


@Rule("nos_total", "NOS total", "A settlement's par equals the sum of its pools.", basis="published", tolerance=EXACT)
def nos_total(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A dealer's notification of settlement is for the pools that follow it."""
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
            stake=added(ACTUAL - EXPECTED),
            working=words("The {} pools that follow sum to {}.", "pools", text(EXPECTED)),
            lines=((0, "line"), (0, "pool_line")),
        )
    ]
