"""Works out the figures that are stored on a case: its open breaks, its par and cash in doubt, and `at_stake`."""

import polars as pl
from django.db.models import QuerySet

from recon.models import Break, Case
from recon.reconcile.cases import in_doubt
from recon.rules.core.money import MAX_CENTS
from recon.storage import bulk

COLUMNS = ("open_breaks", "at_stake", *in_doubt.FIGURES)


def of_cases(breaks: pl.DataFrame, case: str) -> pl.DataFrame:
    """Return `open_breaks` and `at_stake` for each value of the column named by `case`.

    `breaks` are open breaks, with their `case_trade` and `amount`. Each trade counts once, by its largest break.
    `at_stake` does not tell par from cash, so it is kept for programs, and no page shows it.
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


def figures(breaks: pl.DataFrame) -> pl.DataFrame:
    """Return `case` and `COLUMNS` for open breaks that have an `amount` and the columns `in_doubt.TOTALLED`."""
    return of_cases(breaks, "case").join(in_doubt.totals(breaks, "case").select("case", *in_doubt.FIGURES), "case")


def recount(cases: QuerySet[Case]) -> None:
    """Update the stored figures of these cases, without diagnosing them again."""
    stored = bulk.read(cases.order_by("id").select_for_update(), "id", *COLUMNS)
    # The query filters by case only. Given a status too, a database with no statistics would read every open break.
    breaks = bulk.read(Break.objects.filter(case__in=cases), "status", "amount", *in_doubt.TOTALLED)
    now = figures(breaks.filter(pl.col("status").is_in(Break.OPEN))).rename({"case": "id"})
    both = stored.select("id", pl.col(COLUMNS).name.suffix("_stored")).join(now, "id", "left")
    both = both.with_columns(pl.col("open_breaks").fill_null(0))
    differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(f"{name}_stored")) for name in COLUMNS)
    bulk.update(Case, both.filter(differs).select("id", *COLUMNS))
