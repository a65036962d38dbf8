"""Shows everything that a rule compared on a report, including the rows that agreed."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from recon.models import Check, Report, Result
from recon.reconcile.checks import BooksCheck, as_it_ran
from recon.rules.core.coverage import StoredCoverage
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison

AGREES, DIFFERS, IN_PART, NOT_CHECKED = "agrees", "differs", "in part", "not checked"


def latest_checks(report: Report) -> dict[str, Check]:
    """The report's checks, keyed by family. For a superseded report, these are the last checks that it had."""
    checks = report.checks.filter(live=True) if report.current else report.checks.all()
    found = {check.family: check for check in checks.order_by("id")}
    if shared := books_check(report):
        found.setdefault(shared.family, shared)
    return found


def books_check(books: Report) -> Check | None:
    """The check that covers these books together with the other sources' books for the same account and day.

    Returns None if the report is not current books, or has no such check.
    """
    if not (books.current and books.declared.from_several_sources):
        return None
    same = {f"report__{name}": getattr(books, name) for name in ("account_id", "business_date", "kind")}
    return Check.objects.filter(**same, family=BooksCheck().family, live=True).select_related("report").first()


def what_was_compared(report: Report, subject: str) -> list[dict[str, Any]]:
    """For each rule, the fields of this subject that were and were not compared, from the stored results.

    A rule that did not run, or whose result was stored by Tieout's first release, has no record for each subject. Only
    its reasons for not comparing are returned.
    """
    found = []
    for result in Result.objects.filter(run__in=latest_checks(report).values()).order_by("id"):
        if not result.coverage:
            found.append({"rule": result.rule, "compared": [], "not_compared": result.gaps})
        elif (coverage := StoredCoverage(result.coverage, only=[subject])).subjects:
            gaps = [{"field": name, "reason": reason, "subjects": 1} for name, reason in coverage.gaps(subject)]
            found.append({"rule": result.rule, "compared": coverage.fields(subject), "not_compared": gaps})
    return found


def side_by_side(check: Check, rule: str, keep: Sequence[str] = ()) -> pl.DataFrame | None:
    """Run a rule again with the check's own inputs and settings, and return every comparison with its outcome.

    Returns None if the rule did not run. `keep` names further columns of the compared rows to include.
    """
    policy = check.policy()
    if check.failure or rule in policy.off:
        return None
    run = as_it_ran(check).rules.get(rule)
    parts = [_rows(comparison, keep) for comparison in run()] if run else []
    return pl.concat(parts, how="diagonal_relaxed").sort("line", maintain_order=True) if parts else None


def _rows(comparison: Comparison, keep: Sequence[str]) -> pl.DataFrame:
    rows, name = comparison.rows, comparison.name
    figures = {"expected": EXPECTED, "actual": ACTUAL, "difference": ACTUAL - EXPECTED}
    if comparison.places is None:
        figures = dict(zip(("expected_text", "actual_text"), comparison.texts(), strict=True))
    skipped = pl.col("skipped").is_not_null()
    lacks = [pl.when(aid.lacking).then(pl.lit(aid.reason)) for aid in comparison.aids if aid.part_of_rule]
    in_part = pl.coalesce(*lacks, pl.lit(None, pl.String))
    blank = dict.fromkeys(("expected", "actual", "difference"), pl.lit(None, pl.Int128))
    columns = {column: pl.col(column) if column in rows.columns else pl.lit(None) for column in (*keep, "line")}
    rows = rows.select(
        "subject",
        skipped=pl.coalesce("skipped", pl.when("agrees").then(in_part)),
        field=pl.lit(name) if isinstance(name, str) else name,
        places=pl.lit(comparison.places, pl.Int32),
        outcome=pl.when(skipped)
        .then(pl.lit(NOT_CHECKED))
        .when(~pl.col("agrees"))
        .then(pl.lit(DIFFERS))
        .when(in_part.is_not_null())
        .then(pl.lit(IN_PART))
        .otherwise(pl.lit(AGREES)),
        **(columns | blank | figures),
    )
    # A row that was not checked has no expected figure or difference to show.
    return rows.with_columns(pl.when(pl.col("outcome") != NOT_CHECKED).then(pl.col("expected", "difference")))
