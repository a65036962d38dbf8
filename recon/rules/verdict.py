"""What a rule compares, and how comparisons become a verdict.

A rule returns comparisons: rows with an expected and an actual value. The same rows feed
the reconciliation pages, so a page cannot disagree with the breaks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from recon.rules.catalog import Policy
from recon.rules.money import CENTS, text, wide

EXPECTED, ACTUAL = pl.col("expected"), pl.col("actual")
_MAX_CENTS = 2**63 - 1
FINDINGS = pl.Schema({"subject": pl.String, "line": pl.Int32, "amount": pl.Int64, "fields": pl.String})


@dataclass(frozen=True)
class Sheet:
    """One report as the rules see it."""

    id: int
    kind: str
    layout: str
    business_date: date
    report_pass: str
    tables: Mapping[str, pl.DataFrame]
    facts: Mapping[str, int | None] = field(default_factory=dict)  # the header's and trailer's counts

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table]


@dataclass(frozen=True)
class Comparison:
    """`rows` has subject, expected, actual, agrees and skipped, beside the columns it came from."""

    name: str | pl.Expr
    rows: pl.DataFrame
    places: int | None  # none when the values are text
    working: pl.Expr
    stake: pl.Expr
    lines: tuple[tuple[pl.Expr, pl.Expr], ...]
    notice: str = ""
    spell: Callable[[pl.Expr], pl.Expr] | None = None  # for values that are shown as text but held otherwise

    def texts(self) -> list[pl.Expr]:
        return [self.spell(value) if self.spell else value for value in (EXPECTED, ACTUAL)]


ReportRule = Callable[[Sheet, Policy], list[Comparison]]
Source = tuple[int | str, str]  # a report's id, or the column that has it, and the line's column


def compare(
    name: str | pl.Expr,
    rows: pl.DataFrame,
    *,
    subject: str | pl.Expr,
    expected: pl.Expr,
    actual: pl.Expr,
    working: pl.Expr | str,
    places: int | None = CENTS,
    within: int | pl.Expr = 0,
    agrees: pl.Expr | None = None,
    skip: Mapping[str, pl.Expr] | None = None,
    stake: pl.Expr | None = None,
    lines: tuple[Source, ...] = ((0, "line"),),
    notice: str = "",
    spell: Callable[[pl.Expr], pl.Expr] | None = None,
) -> Comparison:
    """Compare each row. `skip` maps a reason to the rows it keeps from being checked.

    `stake` is the money at risk where that is not the difference itself. In `lines`,
    report 0 is the report being checked.
    """
    if places is not None:
        expected, actual = wide(expected), wide(actual)
    rows = rows.with_columns(subject=subject, expected=expected, actual=actual)
    if agrees is None:
        agrees = ACTUAL.eq_missing(EXPECTED) if places is None else (ACTUAL - EXPECTED).abs() <= within
    reasons = [pl.when(where).then(pl.lit(reason)) for reason, where in (skip or {}).items()]
    rows = rows.with_columns(agrees=agrees)
    if rows["agrees"].has_nulls():  # an unknown outcome must never count as agreement
        reasons.append(pl.when(pl.col("agrees").is_null()).then(pl.lit("a figure it needs is blank")))
    rows = rows.with_columns(skipped=pl.coalesce(reasons) if reasons else pl.lit(None, pl.String))
    if stake is None:
        stake = (ACTUAL - EXPECTED).abs() if places == CENTS else pl.lit(None)
    sources = tuple(
        (pl.lit(report) if isinstance(report, int) else pl.col(report), pl.col(line)) for report, line in lines
    )
    words = pl.lit(working) if isinstance(working, str) else working
    return Comparison(name, rows, places, words, stake, sources, notice, spell)


def not_checked(subjects: pl.Series | list[str], reason: str) -> list[Comparison]:
    rows = pl.DataFrame({"subject": subjects}, schema={"subject": pl.String})
    none = pl.lit(None, pl.String)
    always = {reason: pl.lit(True)}
    return [compare("", rows, subject="subject", expected=none, actual=none, places=None, working="", skip=always)]


def words(template: str, *values: str | pl.Expr) -> pl.Expr:
    """`pl.format`, where a missing value does not blank the whole sentence."""
    columns = (pl.col(value) if isinstance(value, str) else value for value in values)
    return pl.format(template, *(column.cast(pl.String).fill_null("(blank)") for column in columns))


@dataclass(frozen=True)
class Verdict:
    """A subject breaks if any comparison differs, and passes only if all of them ran."""

    passed: int
    findings: pl.DataFrame  # as FINDINGS, one row a subject; `fields` is JSON
    unchecked: pl.Series  # subjects
    reasons: dict[str, int]
    notices: list[str]


def judge(comparisons: list[Comparison]) -> Verdict:
    subjects: list[pl.Series] = []
    differing, skipped = [], []
    for comparison in comparisons:
        rows = comparison.rows
        if not (subjects and subjects[-1].equals(rows["subject"])):  # most comparisons share their rows
            subjects.append(rows["subject"])
        if rows["skipped"].null_count() < rows.height:
            skipped.append(rows.select("subject", "skipped").drop_nulls("skipped"))
        wrong = (rows["skipped"].is_null() & ~rows["agrees"]).arg_true()
        if len(wrong):
            differing.append(_differences(comparison, rows[wrong]))

    findings = _findings(pl.concat(differing)) if differing else pl.DataFrame(schema=FINDINGS)
    unchecked, reasons = pl.Series("subject", [], pl.String), {}
    if skipped:
        rest = pl.concat(skipped).filter(~pl.col("subject").is_in(findings["subject"].implode()))
        rest = rest.unique("subject", keep="first", maintain_order=True)
        unchecked, reasons = rest["subject"], dict(rest["skipped"].value_counts(sort=True).iter_rows())
    total = pl.concat(subjects).n_unique() if subjects else 0
    notices = sorted({comparison.notice for comparison in comparisons if comparison.notice})
    return Verdict(total - findings.height - len(unchecked), findings, unchecked, reasons, notices)


def _differences(comparison: Comparison, rows: pl.DataFrame) -> pl.DataFrame:
    places, name = comparison.places, comparison.name
    if places is None:
        values = [*comparison.texts(), pl.lit(None, pl.String)]
    else:
        values = [text(value, places) for value in (EXPECTED, ACTUAL, ACTUAL - EXPECTED)]
    lines = [pl.format("{}:{}", report, line) for report, line in comparison.lines]
    return rows.select(
        "subject",
        line=comparison.lines[0][1].cast(pl.Int32),
        amount=wide(comparison.stake).abs().clip(upper_bound=_MAX_CENTS).cast(pl.Int64),
        field=pl.struct(
            name=pl.lit(name) if isinstance(name, str) else name,
            expected=values[0],
            actual=values[1],
            difference=values[2],
            working=comparison.working,
            lines=pl.concat_str(lines, separator=" ", ignore_nulls=True),
        ).struct.json_encode(),
    )


def _findings(differences: pl.DataFrame) -> pl.DataFrame:
    return (
        differences.group_by("subject", maintain_order=True)
        .agg(pl.col("line").first(), pl.col("amount").max(), fields=pl.col("field").str.join(","))
        .with_columns(fields=pl.format("[{}]", "fields"))
    )
