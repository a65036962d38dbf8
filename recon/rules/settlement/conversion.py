"""Rules on a Pool Conversion report, whether it comes the day before delivery or on the same day."""

import polars as pl

from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import PRICE, text, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, words
from recon.rules.settlement.obligations import OBLIGATION_MONEY, money_of

_SUBJECTS = {
    "converted_trades": "trade_number",
    "converted_instructs": "trade_number",
    "converted_obligations": "obligation_id",
}
_GROUP = ("pool_cusip", "side", "price")


@Rule(
    "conversion_total",
    "Conversion total",
    "What is converted adds up to the obligations made. The limit is on current face and money, for each record.",
    basis="published",
    tolerance=CENT,
)
def conversion_total(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Compare totals by pool, side and price.

    Rows cannot be paired, because one trade may become several obligations and one obligation may combine several rows.
    """
    figures = {"original_face": wide("original_face") * 100, "current_face": wide("current_face")}
    figures["net_money"] = wide("net_money")
    rows = pl.concat(
        sheet[table].select("line", "pool", *_GROUP, **figures, made=pl.lit(table == "converted_obligations"))
        for table in _SUBJECTS
    )
    made = pl.col("made")
    groups = rows.group_by(*_GROUP, maintain_order=True).agg(
        pl.col("pool", "line").first(),
        pl.col(list(figures)).filter(~made).sum().name.suffix("_in"),
        pl.col(list(figures)).filter(made).sum().name.suffix("_out"),
        made_line=pl.col("line").filter(made).min(),
        records=pl.max_horizontal(made.sum(), (~made).sum()),
    )
    return [
        compare(
            name,
            groups,
            subject="pool",
            expected=pl.col(f"{name}_in"),
            actual=pl.col(f"{name}_out"),
            within=0 if name == "original_face" else wide("records") * policy.cents("conversion_total"),
            working=words(
                "On side {} at {}, what was converted comes to {}, and the obligations to {}.",
                "side",
                text("price", PRICE),
                text(EXPECTED),
                text(ACTUAL),
            ),
            lines=((0, "line"), (0, "made_line")),
        )
        for name in figures
    ]


@OBLIGATION_MONEY
def obligation_money(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        money_of(sheet[table], subject, policy.cents("obligation_money"), sheet.agency)
        for table, subject in _SUBJECTS.items()
    ]
