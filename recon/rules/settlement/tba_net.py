"""Rules on a TBA Net report."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, signed, text, wide
from recon.rules.core.rule import CENT, EXACT, Rule
from recon.rules.core.sides import SIDE_SIGN, SIDE_UNKNOWN
from recon.rules.core.verdict import EXPECTED, Comparison, compare, words
from recon.rules.trades.values import plain_value, with_usual


@Rule("net_value", "Netted value", "Each value on a TBA Net is par × its price / 100.", "published", tolerance=CENT)
def net_value(sheet: Sheet, policy: Policy) -> list[Comparison]:
    cents = policy.cents("net_value")
    return [
        plain_value(sheet["netted_trades"], "trade_value", "par", "trade_price", cents),
        plain_value(sheet["netted_trades"], "system_value", "par", "system_price", cents),
        plain_value(sheet["net_trades"], "settlement_value", "par", "settlement_price", cents),
    ]


@Rule(
    "net_tap",
    "Netting TAP",
    "The TAP is system value less trade value for a buy, and the reverse for a sell.",
    basis="published",
    tolerance=CENT,
)
def net_tap(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        compare(
            "tap",
            sheet["netted_trades"],
            subject="trade_number",
            expected=(wide("system_value") - wide("trade_value")) * SIDE_SIGN,
            actual=signed("tap"),
            within=policy.cents("net_tap"),
            skip=SIDE_UNKNOWN,
            working=words(
                "System value {} against trade value {}, on side {}, gives {}.",
                text("system_value"),
                text("trade_value"),
                "side",
                text(EXPECTED),
            ),
        )
    ]


@Rule("net_price", "System price", "All of a CUSIP's records have one system price.", basis="published")
def net_price(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The expected price is the one that most of the CUSIP's records have. On a tie, the first is expected."""
    rows = pl.concat(
        sheet[table].select("line", "tba_cusip", "par", price=price)
        for table, price in (("netted_trades", "system_price"), ("net_trades", "settlement_price"))
    )
    return [
        compare(
            "system_price",
            with_usual(rows, "price", ["tba_cusip"]),
            subject="tba_cusip",
            expected=pl.col("usual"),
            actual=pl.col("price"),
            places=PRICE,
            stake=pl.col("par"),
            working=words("On line {}, this CUSIP has the system price {}.", "usual_line", text(EXPECTED, PRICE)),
            lines=((0, "line"), (0, "usual_line")),
        )
    ]


@Rule(
    "net_position",
    "Net position",
    "A CUSIP's buys less its sells are the same after netting as before.",
    basis="published",
    tolerance=EXACT,
)
def net_position(sheet: Sheet, policy: Policy) -> list[Comparison]:
    rows = pl.concat(
        sheet[table].select("line", "tba_cusip", "side", net=wide("par") * SIDE_SIGN, created=pl.lit(created))
        for table, created in (("netted_trades", False), ("net_trades", True))
    )
    created = pl.col("created")
    positions = rows.group_by("tba_cusip", maintain_order=True).agg(
        pl.col("line").min(),
        created_line=pl.col("line").filter(created).min(),
        before=pl.col("net").filter(~created).sum(),
        after=pl.col("net").filter(created).sum(),
        unknown=pl.col("net").has_nulls(),
    )
    return [
        compare(
            "par",
            positions,
            subject="tba_cusip",
            expected=pl.col("before"),
            actual=pl.col("after"),
            within=policy.cents("net_position"),
            skip={"a trade's side is not known": pl.col("unknown")},
            working=words("The netted trades come to {}, and those created to {}.", text("before"), text("after")),
            lines=((0, "line"), (0, "created_line")),
        )
    ]
