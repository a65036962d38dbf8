"""Helpers for rules that compare the rows of one report with those of another.

"Here" is one side of the comparison and "there" is the other. Each row has `report` and `line`, which say where it came
from, and `name`, which is its subject. Rows are paired on `key`.
"""

from collections.abc import Sequence

import polars as pl

from recon.rules.core.contras import party
from recon.rules.core.inputs import Sheet
from recon.rules.core.money import CENTS, PRICE, pool_key, text, wide
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, total_stake, words

# The decimal places of each numeric term. Any other term is compared as text.
_PLACES = {"par": CENTS, "current_face": CENTS, "net_money": CENTS, "original_face": 0, "price": PRICE}
# The terms that can be written in more than one way, and how to compare each.
_SAME = {
    "pool": pool_key("pool") == pool_key("pool_there"),
    "contra": party(pl.col("contra")) == party(pl.col("contra_there")),
}
_LINES = (("report", "line"), ("report_there", "line_there"))
_HERE, _THERE = pl.col("report").is_not_null(), pl.col("report_there").is_not_null()
# The field that `on_both` compares. Its values, yes and no, tell the user nothing, so pages show its working, which
# says which report lacks the row.
LISTED = "listed"
# Reports pad an obligation's id to different widths.
OBLIGATION_KEY = pl.col("obligation_id").str.strip_chars().str.strip_chars_start("0")


def stacked(sheets: Sequence[Sheet], table: str) -> pl.DataFrame:
    """Concatenate a table's rows from each of the reports that has the table, adding a `report` column."""
    return pl.concat(
        sheet[table].with_columns(report=pl.lit(sheet.id, pl.Int64))
        for sheet in sheets
        if any(declared.name == table for declared in sheet.declared.tables)
    )


def paired(here: pl.DataFrame, there: pl.DataFrame, both_ways: bool = False) -> pl.DataFrame:
    """Join rows that have the same `key`. The columns from `there` get the suffix `_there`.

    If `there` repeats a key, its first row is used. Rows that are only in `there` are kept if `both_ways` is true.
    """
    there = there.unique("key", keep="first", maintain_order=True).rename(lambda name: f"{name}_there")
    return here.join(
        there,
        left_on="key",
        right_on="key_there",
        how="full" if both_ways else "left",
        coalesce=False,
        maintain_order="left_right",
    )


def on_both(pairs: pl.DataFrame, size: str, here: str, there: str) -> Comparison:
    """Check that each of the paired rows is on both reports.

    `here` and `there` are phrases that say where a row should be, such as "on the P&S as an NCAN". `size` is the column
    with the amount at stake.
    """
    has, lacks = (pl.when(_HERE).then(pl.lit(a)).otherwise(pl.lit(b)) for a, b in ((here, there), (there, here)))
    return compare(
        LISTED,
        pairs,
        subject=pl.coalesce("name", "name_there"),
        expected=pl.lit("yes"),
        actual=pl.when(_HERE & _THERE).then(pl.lit("yes")).otherwise(pl.lit("no")),
        places=None,
        stake=pl.coalesce(size, f"{size}_there"),
        working=words("It is {}, and not {}.", has, lacks),
        lines=_LINES,
    )


def same_terms(pairs: pl.DataFrame, terms: Sequence[str], size: str, here: str, there: str) -> list[Comparison]:
    """Compare the terms of the rows that are on both reports. The value from `there` is the expected one."""
    rows = pairs.filter(_HERE & _THERE)
    comparisons = []
    for term in terms:
        places, ours, theirs = _PLACES.get(term), pl.col(term), pl.col(f"{term}_there")
        if places is None:
            ours, theirs = ours.cast(pl.String), theirs.cast(pl.String)
        spelled = [value if places is None else text(value, places) for value in (ACTUAL, EXPECTED)]
        comparisons.append(
            compare(
                term,
                rows,
                subject="name",
                expected=theirs,
                actual=ours,
                places=places,
                agrees=_SAME.get(term, ours == theirs),
                stake=None if places == CENTS else pl.col(size),
                working=words(f"It is {{}} {here}, and {{}} {there}.", *spelled),
                lines=_LINES,
            )
        )
    return comparisons


def same_sums(
    field: str,
    here: pl.DataFrame,
    there: pl.DataFrame,
    by: Sequence[str],
    said: tuple[str, str],
    cents: int,
    why_short: str = "",
) -> Comparison:
    """Total each side's `amount` by the columns `by`, and compare the totals. A group that a side lacks totals zero.

    `said` has a phrase to introduce each side's total. The tolerance is `cents` for each record on the side that has
    more records. `why_short` is a reason that `here` may be incomplete, and leaves a shortfall there not checked.
    """
    sums = [
        rows.group_by(by, maintain_order=True)
        .agg(pl.col("name", "report", "line").first(), wide("amount").sum(), records=pl.len())
        .with_columns(key=pl.concat_str(by, separator=" "))
        for rows in (here, there)
    ]
    pairs = paired(sums[0], sums[1], both_ways=True)
    return compare(
        field,
        pairs,
        subject=pl.coalesce("name", "name_there"),
        expected=pl.col("amount").fill_null(0),
        actual=pl.col("amount_there").fill_null(0),
        within=wide(pl.max_horizontal("records", "records_there")) * cents,
        skip={why_short: ~pl.col("agrees") & (ACTUAL > EXPECTED)} if why_short else None,
        stake=total_stake(ACTUAL - EXPECTED),
        working=words(
            f"For {{}}, {said[0]} {{}}, and {said[1]} {{}}.",
            pl.coalesce("key", "key_there"),
            text(EXPECTED),
            text(ACTUAL),
        ),
        lines=_LINES,
    )
