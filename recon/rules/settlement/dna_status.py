"""Rules on a DNA ("do not allocate") Status report. The subject of each rule is the request's DNA id."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, signed, text, value_at, wide
from recon.rules.core.rule import CENT, EXACT, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words

_SIDE = pl.col("side")
_NO_TRADES = pl.col("trades") == 0
_UNKNOWN_SIDE = {"a trade's side is not known": ~pl.col("sides_known")}
_LINES = ((0, "line"), (0, "first_trade_line"))


@Rule(
    "dna_value",
    "DNA trade value",
    "Each trade's settlement value is the par paired off × its price / 100.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
def dna_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        compare(
            "settlement_value",
            sheet["dna_trades"],
            subject="dna_id",
            expected=value_at("par", "trade_price"),
            actual=pl.col("settlement_value"),
            within=policy.cents("dna_value"),
            stake=total_stake(ACTUAL - EXPECTED),
            working=words(
                "Trade {}: par {} × price {} / 100 = {}.",
                "trade_number",
                text("par"),
                text("trade_price", PRICE),
                text(EXPECTED),
            ),
        )
    ]


@Rule(
    "dna_balance",
    "DNA balance",
    "A request pairs off as much par sold as bought.",
    "published",
    tolerance=EXACT,
    standing=True,
)
def dna_balance(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        compare(
            "sell_par",
            _with_totals(sheet, "par"),
            subject="dna_id",
            expected=pl.col("bought"),
            actual=pl.col("sold"),
            within=policy.cents("dna_balance"),
            skip={"the request lists no trade": _NO_TRADES, **_UNKNOWN_SIDE},
            working=words("The request pairs off {} bought and {} sold.", text("bought"), text("sold")),
            lines=_LINES,
        )
    ]


@Rule(
    "dna_tap",
    "DNA TAP",
    "A request's TAP is the value of its sells less that of its buys. The limit is for each trade.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
def dna_tap(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The TAP is computed from the trades' reported values, so that a wrong value causes as few breaks as possible."""
    return [
        compare(
            "tap",
            _with_totals(sheet, "settlement_value"),
            subject="dna_id",
            expected=pl.col("sold") - pl.col("bought"),
            actual=signed("tap"),
            within=wide("trades") * policy.cents("dna_tap"),
            skip={"the request lists no trade": _NO_TRADES & (pl.col("tap") == 0), **_UNKNOWN_SIDE},
            working=words("Sells of {} less buys of {} = {}.", text("sold"), text("bought"), text(EXPECTED)),
            lines=_LINES,
        )
    ]


def _with_totals(sheet: Sheet, amount: str) -> pl.DataFrame:
    """Each request, with the sums of one amount over its buys and over its sells."""
    totals = (
        sheet["dna_trades"]
        .group_by("dna_id")
        .agg(
            bought=wide(amount).filter(_SIDE == "B").sum(),
            sold=wide(amount).filter(_SIDE == "S").sum(),
            trades=pl.len(),
            sides_known=_SIDE.is_in(["B", "S"]).fill_null(False).all(),
            first_trade_line=pl.col("line").min(),
        )
    )
    requests = sheet["dna_requests"].join(totals, "dna_id", "left", maintain_order="left")
    return requests.with_columns(pl.col("bought", "sold", "trades").fill_null(0), pl.col("sides_known").fill_null(True))
