"""The rule that a report which other records call for must arrive."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from recon.rules.core.money import wide
from recon.rules.core.rule import NEUTRAL_LABELS, Rule
from recon.rules.core.verdict import Comparison, compare

# The roll-forward has a function of its own for this rule, for the P&S reports that it needs.
MISSING_REPORT = Rule(
    "missing_report",
    "Missing report",
    "A report that other records call for has arrived.",
    basis="by definition",
    sides=NEUTRAL_LABELS,
)


class Reason(NamedTuple):
    """One record that calls for a report, and the cents that are at stake without the report."""

    sentence: str
    report: int | None = None
    line: int | None = None
    cents: int | None = None
    is_par: bool = False  # the cents are par, and not money


@MISSING_REPORT
def called_for(kind: str, subject: str, title: str, reasons: Sequence[Reason], arrived: bool) -> list[Comparison]:
    """Compare one report, of the kind with the id `kind`, with the `reasons` that call for it."""
    schema = {"sentence": pl.String, "report": pl.Int64, "line": pl.Int32, "cents": pl.Int64, "is_par": pl.Boolean}
    return [
        compare(
            kind,
            pl.DataFrame(reasons, schema, orient="row"),
            subject=pl.lit(subject),
            expected=pl.lit(title),
            actual=pl.lit(title if arrived else "none"),
            places=None,
            stake=pl.when(pl.col("cents").is_not_null()).then(wide("cents").abs().sum().over("is_par")),
            is_par=pl.col("is_par"),
            working=pl.col("sentence"),
            lines=(("report", "line"),),
        )
    ]
