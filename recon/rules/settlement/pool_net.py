"""Rules on a Pool Net report, daily or expanded."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import signed, text, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.verdict import EXPECTED, Comparison, compare, words
from recon.rules.settlement.obligations import OBLIGATION_MONEY, money_of

POOL_AND_DAY = pl.format("{}/{}", "pool", pl.col("delivery_date").cast(pl.String).fill_null(""))
_NETS = {
    "original_face": (wide("long_original_face") - wide("short_original_face")) * 100,  # reported in whole dollars
    "current_face": wide("long_current_face") - wide("short_current_face"),
    "money": wide("credit_net_money") - wide("debit_net_money"),
}
_LINES = ((0, "line"), (0, "line_in"), (0, "line_out"))
_EACH_INSTRUCT = wide(pl.col("records_in").clip(lower_bound=1))


def unsigned(rows: pl.DataFrame) -> pl.DataFrame:
    """Give instructs or obligations the columns that other reports use: unsigned faces and money, and `price`."""
    return rows.with_columns(
        original_face=(pl.col("long_original_face") - pl.col("short_original_face")).abs(),
        current_face=(pl.col("long_current_face") - pl.col("short_current_face")).abs(),
        net_money=(pl.col("credit_net_money") - pl.col("debit_net_money")).abs(),
        price="system_price",
    )


@Rule(
    "pool_net_face",
    "Netted face",
    "A pool's long less short face is unchanged by netting. The limit is on current face, for each instruct.",
    basis="published",
    tolerance=CENT,
)
def pool_net_face(sheet: Sheet, policy: Policy) -> list[Comparison]:
    pools = _with_totals(sheet)
    limits = {"original_face": wide(0), "current_face": _EACH_INSTRUCT * policy.cents("pool_net_face")}
    return [
        compare(
            face,
            pools,
            subject=POOL_AND_DAY,
            expected=pl.col(f"{face}_in"),
            actual=pl.col(f"{face}_out"),
            within=limit,
            working=words("The instructs net to {}, and the obligations to {}.", text(EXPECTED), text(f"{face}_out")),
            lines=_LINES,
        )
        for face, limit in limits.items()
    ]


@Rule(
    "pool_net_tap",
    "Pool netting TAP",
    "A pool's TAP is its instructs' net money less its obligations'. The limit is for each instruct.",
    basis="published",
    tolerance=CENT,
)
def pool_net_tap(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        compare(
            "tap",
            _with_totals(sheet),
            subject=POOL_AND_DAY,
            expected=pl.col("money_in") - pl.col("money_out"),
            actual=signed("tap"),
            within=_EACH_INSTRUCT * policy.cents("pool_net_tap"),
            working=words(
                "The instructs' credits less debits are {}, and the obligations' {}, which leaves {}.",
                text("money_in"),
                text("money_out"),
                text(EXPECTED),
            ),
            lines=_LINES,
        )
    ]


@OBLIGATION_MONEY
def obligation_money(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        money_of(unsigned(sheet["net_obligations"]), "obligation_id", policy.cents("obligation_money"), sheet.agency)
    ]


def _with_totals(sheet: Sheet) -> pl.DataFrame:
    """Each pool, with the totals of its instructs (suffix `_in`) and of its obligations (suffix `_out`).

    A pool that nets to zero has no obligation, so its `_out` totals are zero.
    """
    pools = sheet["pool_nets"]
    for table, way in (("net_instructs", "in"), ("net_obligations", "out")):
        sums = {f"{name}_{way}": net.sum() for name, net in _NETS.items()} | {f"records_{way}": pl.len()}
        totals = sheet[table].group_by("group_line").agg(pl.col("line").min().alias(f"line_{way}"), **sums)
        pools = pools.join(totals, left_on="line", right_on="group_line", how="left", maintain_order="left")
        pools = pools.with_columns(pl.col(list(sums)).fill_null(0))
    return pools
