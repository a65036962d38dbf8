"""Counts each case's open breaks, and adds up the amount at stake in them."""

import polars as pl
from django.db.models import QuerySet

from recon.models import Break, Case
from recon.rules.core.money import MAX_CENTS
from recon.storage import bulk


def of_cases(breaks: pl.DataFrame, case: str) -> pl.DataFrame:
    """Return `open_breaks` and `at_stake` for each value of the column named by `case`.

    `breaks` are open breaks, with their `case_trade` and `amount`. Each trade counts once, by its largest break.
    """
    by_trade = breaks.group_by(case, "case_trade").agg(pl.col("amount").max(), count=pl.len())
    stake, counted = pl.col("amount").cast(pl.Int128), pl.col("case_trade") != ""
    parts = by_trade.with_columns(stake, own=pl.when(counted).then(stake), counted=counted)
    sums = parts.group_by(case).agg(
        pl.col("count", "amount", "own").sum(), pl.col("counted").any(), known=pl.col("amount").count()
    )
    # A footer's break adds nothing to the trade that explains it. It counts only if no trade's break is still open.
    total = pl.when("counted").then("own").otherwise("amount").clip(upper_bound=MAX_CENTS).cast(pl.Int64)
    return sums.select(
        case, open_breaks=pl.col("count").cast(pl.Int64), at_stake=pl.when(pl.col("known") > 0).then(total)
    )


def recount(cases: QuerySet[Case]) -> None:
    """Update the stored count and amount at stake of these cases, without diagnosing them again."""
    stored = bulk.read(cases.order_by("id").select_for_update(), "id", "open_breaks", "at_stake")
    # The query filters by case only. Given a status too, a database with no statistics would read every open break.
    breaks = bulk.read(Break.objects.filter(case__in=cases), "status", "case_trade", "amount", id="case")
    now = stored.join(of_cases(breaks.filter(pl.col("status").is_in(Break.OPEN)), "id"), "id", "left", suffix="_now")
    count, stake = pl.col("open_breaks_now").fill_null(0), pl.col("at_stake_now")
    changed = now.filter((count != pl.col("open_breaks")) | stake.ne_missing(pl.col("at_stake")))
    bulk.update(Case, changed.select("id", open_breaks=count, at_stake=stake))
