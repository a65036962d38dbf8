"""Rules on a Reprice and Variance report."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, signed, text, value_at, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.sides import SIDE_SIGN, SIDE_UNKNOWN
from recon.rules.core.verdict import EXPECTED, Comparison, compare, words
from recon.rules.trades.values import plain_value

# 1 if less than the trade's par was allocated (under), and −1 if more was (over).
_IF_UNDER = pl.col("over_under").replace_strict({"U": 1, "O": -1}, default=None, return_dtype=pl.Int64)


@Rule(
    "reprice_value",
    "Repriced value",
    "A repriced trade's two values are open par × each price / 100.",
    basis="published",
    tolerance=CENT,
)
def reprice_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    rows, cents = sheet["reprices"], policy.cents("reprice_value")
    return [
        plain_value(rows, "settlement_value", "open_par", "trade_price", cents),
        plain_value(rows, "system_value", "open_par", "system_price", cents),
    ]


@Rule(
    "reprice_tap",
    "Reprice TAP",
    "The TAP is open par × (system − trade price) / 100 for a buy, and the reverse for a sell.",
    basis="published",
    tolerance=CENT,
)
def reprice_tap(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [_tap(sheet["reprices"], "open_par", SIDE_SIGN, pl.col("side"), policy.cents("reprice_tap"))]


@Rule(
    "variance_tap",
    "Variance TAP",
    "The TAP is variance × (system − trade price) / 100 for a buy under or a sell over, and otherwise the reverse.",
    basis="published",
    tolerance=CENT,
)
def variance_tap(sheet: Sheet, policy: Policy) -> list[Comparison]:
    case = words("{} and {}", "side", "over_under")
    return [_tap(sheet["variances"], "variance_par", SIDE_SIGN * wide(_IF_UNDER), case, policy.cents("variance_tap"))]


def _tap(rows: pl.DataFrame, par: str, sign: pl.Expr, case: pl.Expr, cents: int) -> Comparison:
    return compare(
        "tap",
        rows,
        subject="trade_number",
        expected=value_at(par, wide("system_price") - wide("trade_price")) * sign,
        actual=signed("tap"),
        within=cents,
        skip={**SIDE_UNKNOWN, "it does not say over or under": sign.is_null()},
        working=words(
            "Par {} × (system price {} − trade price {}) / 100, on side {}, gives {}.",
            text(par),
            text("system_price", PRICE),
            text("trade_price", PRICE),
            case,
            text(EXPECTED),
        ),
    )
