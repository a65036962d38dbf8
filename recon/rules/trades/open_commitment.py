"""Rules on each trade of an Open Commitment."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, allowed_variance, signed, text, value_at, wide
from recon.rules.core.rule import CENT, SIFMA_VARIANCE, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, OptionalField, compare, not_checked, words
from recon.rules.trades.values import OPTIONS, SETTLEMENT_VALUE, settlement_values, with_pools

COMPRESSED = "open_commitment_compressed"
OPEN, ORIGINAL, SETTLED = pl.col("open_par"), pl.col("original_par"), pl.col("settled_par")
_NO_SETTLED = "settled par is not reported, so only open ≤ original is checked"
_NO_MARKET = {"the CUSIP header has no market price": pl.col("market_price").is_null()}


def with_market_price(sheet: Sheet) -> pl.DataFrame:
    """The report's trades, each with the market price from its CUSIP header."""
    prices = sheet["groups"].select_seq("market_price", group_line="line")
    return sheet["trades"].join(prices, on="group_line", how="left", maintain_order="left")


def profit() -> pl.Expr:
    """A trade's profit at the market price, negative for a loss. It is null if the trade's side is not known."""
    direction = pl.when(pl.col("side") == "B").then(1).when(pl.col("side") == "S").then(-1)
    return value_at("open_par", (wide("market_price") - wide("settlement_price")) * direction)


@Rule(
    "open_par",
    "Open par",
    "Open par is no more than original par, and the difference between them is the settled par.",
    basis="assumed",
    variance=SIFMA_VARIANCE,
    standing=True,
)
def open_par(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Open par must be original par less settled par, within the variance.

    The variance is allowed because open par falls by whole lots, while settled par is the sum of the pools delivered.
    """
    trades = sheet["trades"]
    too_much = OPEN > ORIGINAL
    against_original = too_much | SETTLED.is_null()
    allowed = allowed_variance(ORIGINAL - OPEN, policy.millionths("open_par"))
    return [
        compare(
            "open_par",
            trades,
            subject="trade_number",
            expected=pl.when(against_original).then(pl.min_horizontal(OPEN, ORIGINAL)).otherwise(ORIGINAL - SETTLED),
            actual=OPEN,
            agrees=~too_much & ((ACTUAL - EXPECTED).abs() <= allowed),
            working=pl.when(too_much)
            .then(words("Open par cannot be more than the original par, {}.", text(ORIGINAL)))
            .otherwise(
                words(
                    "Original par {} − settled par {} = {}, give or take a variance of {}.",
                    text(ORIGINAL),
                    text(SETTLED),
                    text(EXPECTED),
                    text(allowed),
                )
            ),
            aids=(
                OptionalField(
                    "settled_par", _NO_SETTLED, lacking=SETTLED.is_null(), needed=~too_much, part_of_rule=True
                ),
            ),
        )
    ]


@Rule(
    "settled_par",
    "Settled par",
    "A trade's pools sum to its settled par.",
    basis="assumed",
    variance=SIFMA_VARIANCE,
    standing=True,
)
def settled_par(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A trade's settled par must equal the sum of the pools delivered on it, within the variance."""
    if sheet.layout == COMPRESSED:
        return not_checked(sheet["trades"]["trade_number"], "the compressed layout has no settled par or pools")
    rows = with_pools(sheet["trades"], sheet["pools"])
    return [
        compare(
            "settled_par",
            rows,
            subject="trade_number",
            expected=pl.col("delivered"),
            actual=SETTLED,
            within=allowed_variance(SETTLED, policy.millionths("settled_par")),
            skip={"settled par is not reported": SETTLED.is_null()},
            working=words("The trade's {} pools sum to {}.", "pools", text(EXPECTED)),
            lines=((0, "line"), (0, "pool_line")),
        )
    ]


@Rule(
    "trade_status",
    "Trade status",
    "The status agrees with how much of the trade is open.",
    basis="published",
    standing=True,
)
def trade_status(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A matched trade (FMAT, PMAT) must be wholly open, a PSET trade partly open, and an FSET trade not open at all."""
    status = pl.col("status")
    fits = (
        pl.when(status.is_in(["FMAT", "PMAT"]))
        .then(OPEN == ORIGINAL)
        .when(status == "PSET")
        .then((OPEN > 0) & (OPEN < ORIGINAL))
        .when(status == "FSET")
        .then(OPEN == 0)
    )
    implied = (
        pl.when(OPEN > ORIGINAL)
        .then(pl.lit("none fits"))
        .when(OPEN == 0)
        .then(pl.lit("FSET"))
        .when(OPEN == ORIGINAL)
        .then(pl.lit("FMAT or PMAT"))
        .otherwise(pl.lit("PSET"))
    )
    return [
        compare(
            "status",
            sheet["trades"],
            subject="trade_number",
            expected=implied,
            actual=status,
            places=None,
            agrees=fits,
            skip={"the status says nothing about open par": pl.col("agrees").is_null()},
            working=words("Of an original par of {}, {} is open.", text(ORIGINAL), text(OPEN)),
        )
    ]


@SETTLEMENT_VALUE
def settlement_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return settlement_values(sheet["trades"], "open_par", policy.cents("settlement_value"), sheet.agency)


@Rule(
    "market_value",
    "Market value",
    "Market value is open par × market price / 100.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
def market_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    if sheet.layout == COMPRESSED:
        return not_checked(sheet["trades"]["trade_number"], "the compressed layout has no market value")
    return [
        compare(
            "market_value",
            with_market_price(sheet),
            subject="trade_number",
            expected=value_at("open_par", "market_price"),
            actual=pl.col("market_value"),
            within=policy.cents("market_value"),
            skip={**OPTIONS, **_NO_MARKET},
            working=words(
                "Open par {} × market price {} / 100 = {}.", text(OPEN), text("market_price", PRICE), text(EXPECTED)
            ),
            lines=((0, "line"), (0, "group_line")),
        )
    ]


@Rule(
    "profit_loss",
    "Profit or loss",
    "Profit is open par × (market − settlement price) / 100 for a buy, and the reverse for a sell.",
    basis="published",
    tolerance=CENT,
    standing=True,
)
def profit_loss(sheet: Sheet, policy: Policy) -> list[Comparison]:
    if sheet.layout == COMPRESSED:
        return not_checked(sheet["trades"]["trade_number"], "the compressed layout has no profit by trade")
    prices = text(OPEN), text("market_price", PRICE), text("settlement_price", PRICE), text(EXPECTED)
    return [
        compare(
            "profit_loss",
            with_market_price(sheet),
            subject="trade_number",
            expected=profit(),
            actual=signed("profit_loss"),
            within=policy.cents("profit_loss"),
            skip={**OPTIONS, "a broker's trade has no side": pl.col("side").is_null(), **_NO_MARKET},
            working=pl.when(pl.col("side") == "B")
            .then(words("A buy: open par {} × (market {} − settlement price {}) / 100 = {}.", *prices))
            .otherwise(words("A sell: open par {} × −(market {} − settlement price {}) / 100 = {}.", *prices)),
            lines=((0, "line"), (0, "group_line")),
        )
    ]
