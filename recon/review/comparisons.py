"""A rule's every row, agreeing ones too, worked out again as it was checked."""

from collections.abc import Sequence

import polars as pl

from recon.models import Check, Report
from recon.reconcile import families
from recon.rules.verdict import ACTUAL, EXPECTED, Comparison

AGREES, DIFFERS, NOT_CHECKED = "agrees", "differs", "not checked"


def latest_checks(report: Report) -> dict[str, Check]:
    """By family. A superseded report shows the checks that it last had."""
    checks = report.checks.filter(live=True) if report.current else report.checks.all()
    return {check.family: check for check in checks.order_by("id")}


def side_by_side(check: Check, rule: str, keep: Sequence[str] = ()) -> pl.DataFrame | None:
    """None if the rule did not run. `keep` names columns of the compared rows to bring along."""
    policy = check.policy()
    if check.failure or rule in policy.off:
        return None
    run = families.prepare(check.report, check.family, check.inputs, policy).rules.get(rule)
    parts = [_rows(comparison, keep) for comparison in run()] if run else []
    return pl.concat(parts, how="diagonal_relaxed").sort("line", maintain_order=True) if parts else None


def _rows(comparison: Comparison, keep: Sequence[str]) -> pl.DataFrame:
    rows, name = comparison.rows, comparison.name
    figures = {"expected": EXPECTED, "actual": ACTUAL, "difference": ACTUAL - EXPECTED}
    if comparison.places is None:
        figures = dict(zip(("expected_text", "actual_text"), comparison.texts(), strict=True))
    skipped = pl.col("skipped").is_not_null()
    blank = dict.fromkeys(("expected", "actual", "difference"), pl.lit(None, pl.Int128))
    columns = {column: pl.col(column) if column in rows.columns else pl.lit(None) for column in (*keep, "line")}
    rows = rows.select(
        "subject",
        "skipped",
        field=pl.lit(name) if isinstance(name, str) else name,
        places=pl.lit(comparison.places, pl.Int32),
        outcome=pl.when(skipped)
        .then(pl.lit(NOT_CHECKED))
        .when("agrees")
        .then(pl.lit(AGREES))
        .otherwise(pl.lit(DIFFERS)),
        **(columns | blank | figures),
    )
    # What was not checked has no computed figure to show.
    return rows.with_columns(pl.when(~skipped).then(pl.col("expected", "difference")))
