"""The comparisons that a rule returns, and how they are judged to give the rule's verdict.

A comparison is a set of rows, each with an expected and an actual value. The reconciliation pages show the same rows,
so a page cannot disagree with the breaks.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from recon.rules.core.coverage import WHOLE_RULE, Coverage, Gap
from recon.rules.core.money import CENTS, MAX_CENTS, text, wide

EXPECTED, ACTUAL = pl.col("expected"), pl.col("actual")
# Up to this many rows, plain Python is faster than Polars, which has a fixed cost for each operation.
_FEW = 600
_NO_OPTIMIZATIONS = pl.QueryOptFlags.none()
_NO_TEXT = pl.lit(None, pl.String)
_NO_SUBJECTS = pl.Series("subject", [], pl.String)
FINDINGS = pl.Schema(
    {"subject": pl.String, "line": pl.Int32, "amount": pl.Int64, "fields": pl.String, "needs": pl.String}
)
_NO_FINDINGS = pl.DataFrame(schema=FINDINGS)
_DIFFERS = pl.col("skipped").is_null() & ~pl.col("agrees")


@dataclass(frozen=True)
class OptionalField:
    """A field that makes a comparison stricter. Rows that lack the field are still compared, without it.

    `lacking` selects the rows that lack the field, and `reason` tells the user why. `needed` selects the rows whose
    difference is visible only because of the field. A later check that lacks the field cannot close such a difference.
    """

    name: str
    reason: str
    lacking: pl.Expr
    needed: pl.Expr
    # If true, a subject that lacks the field counts as checked in part. If false, the subject can still pass.
    part_of_rule: bool = False


@dataclass(frozen=True)
class Comparison:
    """The expected and actual values of a field, row by row. `compare` builds one and explains its members.

    `rows` keeps its original columns and gains `subject`, `expected`, `actual`, `agrees` and `skipped`.
    """

    name: str | pl.Expr
    rows: pl.DataFrame
    places: int | None  # decimal places of the values, or None if they are text
    working: pl.Expr
    stake: pl.Expr
    lines: tuple[tuple[pl.Expr, pl.Expr], ...]
    notice: str = ""
    spell: Callable[[pl.Expr], pl.Expr] | None = None  # formats a value for display, such as a date stored as a number
    aids: tuple[OptionalField, ...] = ()
    is_par: pl.Expr | None = None
    agency_lines: pl.Expr | None = None

    def texts(self) -> list[pl.Expr]:
        """The expected and actual values as they are shown, for a comparison of text."""
        return [self.spell(value) if self.spell else value for value in (EXPECTED, ACTUAL)]


# Points to a line of a report: the report's id (or the column that holds the id), and the column of line numbers.
LineRef = tuple[int | str, str]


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
    lines: tuple[LineRef, ...] = ((0, "line"),),
    notice: str = "",
    spell: Callable[[pl.Expr], pl.Expr] | None = None,
    aids: tuple[OptionalField, ...] = (),
    is_par: pl.Expr | None = None,
    agency_lines: pl.Expr | None = None,
) -> Comparison:
    """Compare the expected and actual values of the field `name` on each row.

    Numbers agree if they differ by no more than `within`, and text (`places=None`) agrees if it is equal. Pass `agrees`
    to use another test. `skip` maps each reason for not checking a row to the rows that it applies to.

    `working` is the sentence that explains the expected value to the user. `stake` is the amount at stake in cents,
    which by default is the difference if the values are in cents. `lines` points to the report lines behind each row,
    where report 0 means the report being checked. `aids` lists the optional fields that the comparison uses.
    `is_par` says whether the amount at stake is par, for a rule whose amount is par on some rows and cash on others.
    `agency_lines` points to the lines of the agencies' files behind each row, each as file:line.
    """
    if places is not None:
        expected, actual = wide(expected), wide(actual)
    if agrees is None:
        agrees = ACTUAL.eq_missing(EXPECTED) if places is None else (ACTUAL - EXPECTED).abs() <= within
    reasons = [pl.when(where).then(pl.lit(reason)) for reason, where in (skip or {}).items()]
    # Evaluate on this thread and in one step: handing work to Polars's threads costs more than most comparisons do.
    rows = (
        rows.lazy()
        .with_columns_seq(subject=subject, expected=expected, actual=actual)
        .with_columns_seq(agrees=agrees)
        .with_columns_seq(skipped=pl.coalesce(reasons) if reasons else _NO_TEXT)
        .collect(engine="in-memory", optimizations=_NO_OPTIMIZATIONS)
    )
    if rows["agrees"].has_nulls():  # an unknown outcome must never count as agreement
        blank = pl.when(pl.col("agrees").is_null()).then(pl.lit("a figure it needs is blank"))
        rows = rows.with_columns(skipped=pl.coalesce("skipped", blank))
    if stake is None:
        stake = (ACTUAL - EXPECTED).abs() if places == CENTS else pl.lit(None)
    line_refs = tuple(
        (pl.lit(report) if isinstance(report, int) else pl.col(report), pl.col(line)) for report, line in lines
    )
    working_text = pl.lit(working) if isinstance(working, str) else working
    return Comparison(name, rows, places, working_text, stake, line_refs, notice, spell, aids, is_par, agency_lines)


def not_checked(subjects: pl.Series | list[str], reason: str, name: str = WHOLE_RULE) -> list[Comparison]:
    """Record that these subjects were not checked, and why. `name` is the field; by default, the whole rule."""
    rows = pl.DataFrame({"subject": subjects}, schema={"subject": pl.String})
    none = _NO_TEXT
    always = {reason: pl.lit(True)}
    return [compare(name, rows, subject="subject", expected=none, actual=none, places=None, working="", skip=always)]


def total_stake(stake: pl.Expr) -> pl.Expr:
    """The total at stake over a subject's differing rows. Use it where the rows are separate amounts, such as lots."""
    return wide(stake).abs().sum().over("subject")


def words(template: str, *values: str | pl.Expr) -> pl.Expr:
    """Like `pl.format`, but a missing value is written as "(blank)" and does not make the whole sentence null."""
    columns = (pl.col(value) if isinstance(value, str) else value for value in values)
    return pl.format(template, *(column.cast(pl.String).fill_null("(blank)") for column in columns))


@dataclass(frozen=True)
class Verdict:
    """The outcome of one rule. A subject breaks if any comparison differs, and passes only if all ran and agreed."""

    passed: int
    findings: pl.DataFrame  # one row for each subject that broke, with the schema FINDINGS; `fields` is JSON
    unchecked: pl.Series  # the subjects that did not break, but were not fully checked
    reasons: dict[str, int]
    notices: list[str]
    partly: int = 0  # how many of the unchecked subjects agreed on the fields that could be compared
    coverage: Coverage = field(default_factory=Coverage)


def judge(comparisons: list[Comparison]) -> Verdict:
    """Work out from a rule's comparisons which subjects passed, which broke and which were not checked.

    Each Polars operation has a fixed cost however few the rows, so operations that cannot change the result are
    skipped.
    """
    listed: list[pl.Series] = []
    differing: list[pl.DataFrame] = []
    skipped: list[tuple[str, pl.Series]] = []
    compared: dict[str, list[pl.Series]] = defaultdict(list)
    gaps: dict[tuple[str, str], list[pl.Series]] = defaultdict(list)
    for comparison in comparisons:
        rows = comparison.rows
        if rows.is_empty():
            continue
        if not (listed and listed[-1].equals(rows["subject"])):  # most comparisons share their rows
            listed.append(rows["subject"])
        for name, reason, subjects, part_of_rule in _subjects_by_field(comparison):
            (compared[name] if reason is None else gaps[name, reason]).append(subjects)
            if reason is not None and part_of_rule:
                skipped.append((reason, subjects))
        if not rows["agrees"].all() and (wrong := rows.filter(_DIFFERS)).height:
            differing.append(_differences(comparison, wrong))

    findings = _findings(pl.concat(differing)) if differing else _NO_FINDINGS
    coverage = _coverage(listed, compared, gaps)
    unchecked, reasons = _first_reasons(skipped, findings["subject"])
    notices = sorted({comparison.notice for comparison in comparisons if comparison.notice})
    passed = len(coverage.subjects) - findings.height - len(unchecked)
    return Verdict(passed, findings, unchecked, reasons, notices, _count_checked_in_part(unchecked, coverage), coverage)


def _first_reasons(skipped: list[tuple[str, pl.Series]], broken: pl.Series) -> tuple[pl.Series, dict[str, int]]:
    """Return the skipped subjects that did not break, and a count of them by reason.

    Only a subject's first reason counts.
    """
    if not skipped:
        return _NO_SUBJECTS, {}
    accounted_for, counts = [broken], Counter[str]()
    for reason, subjects in skipped:
        accounted_for.append(_without(_distinct([subjects]), accounted_for))
        counts[reason] += len(accounted_for[-1])
    return pl.concat(accounted_for[1:]), dict((+counts).most_common())


def _count_checked_in_part(unchecked: pl.Series, coverage: Coverage) -> int:
    """Count the unchecked subjects for which at least one field was compared."""
    never_compared = unchecked
    for missed in coverage.missed.values():
        never_compared = _without(never_compared, [_without(never_compared, [missed])])
    return len(unchecked) - len(never_compared)


def _subjects_by_field(comparison: Comparison) -> Iterator[tuple[str, str | None, pl.Series, bool]]:
    """Yield (field, reason, subjects, part of rule) for each group of subjects in a comparison.

    The reason says why the field was not compared, and is None if it was. The last item is true if the rule is
    incomplete without the field.
    """
    rows, name = comparison.rows, comparison.name
    all_ran = rows["skipped"].null_count() == rows.height
    if isinstance(name, str) and all_ran:
        yield name, None, rows["subject"], True
    else:
        names = (
            pl.Series([name]).new_from_index(0, rows.height)
            if isinstance(name, str)
            else rows.with_columns(field=name)["field"]
        )
        for (field_name, why), subjects in _grouped(rows["subject"], names, rows["skipped"]):
            yield field_name, why, subjects, True
    if comparison.aids:
        ran = pl.col("skipped").is_null()
        lacks = (aid.lacking.fill_null(False).alias(aid.name) for aid in comparison.aids)
        lacking = rows.select_seq("subject", "skipped", *lacks)
        lacking = lacking if all_ran else lacking.filter(ran)
        for aid in comparison.aids if lacking.height else ():
            subjects, without = lacking["subject"], lacking[aid.name]
            if not without.all():
                yield aid.name, None, subjects.filter(~without) if without.any() else subjects, aid.part_of_rule
            if without.any():
                yield aid.name, aid.reason, subjects.filter(without), aid.part_of_rule


def _grouped(subjects: pl.Series, names: pl.Series, skipped: pl.Series) -> Iterable[tuple[Any, pl.Series]]:
    if len(subjects) > _FEW:
        rows = pl.DataFrame({"subject": subjects, "field": names, "skipped": skipped})
        return ((key, part["subject"]) for key, part in rows.partition_by("field", "skipped", as_dict=True).items())
    groups = defaultdict(list)
    for subject, *key in zip(subjects.to_list(), names.to_list(), skipped.to_list(), strict=True):
        groups[tuple(key)].append(subject)
    return ((key, pl.Series("subject", members, pl.String)) for key, members in groups.items())


def _coverage(
    listed: list[pl.Series], compared: dict[str, list[pl.Series]], gaps: dict[tuple[str, str], list[pl.Series]]
) -> Coverage:
    subjects = _distinct(listed) if listed else _NO_SUBJECTS
    return Coverage(
        subjects,
        {name: _without(subjects, parts) for name, parts in compared.items()},
        tuple(Gap(*key, _distinct(parts)) for key, parts in gaps.items()),
    )


def _distinct(parts: list[pl.Series]) -> pl.Series:
    subjects = parts[0] if len(parts) == 1 else pl.concat(parts)
    return subjects if subjects.n_unique() == len(subjects) else subjects.unique(maintain_order=True)


def _without(subjects: pl.Series, parts: list[pl.Series]) -> pl.Series:
    parts = [part for part in parts if len(part)]
    if subjects.is_empty() or not parts:
        return subjects
    if any(len(part) == len(subjects) and part.equals(subjects) for part in parts):
        return _NO_SUBJECTS
    if len(subjects) + sum(map(len, parts)) <= 2 * _FEW:
        excluded = {subject for part in parts for subject in part.to_list()}
        return pl.Series("subject", [name for name in subjects.to_list() if name not in excluded], pl.String)
    among = pl.lit(parts[0] if len(parts) == 1 else pl.concat(parts)).implode()
    return subjects.to_frame("subject").filter(~pl.col("subject").is_in(among)).to_series()


def _differences(comparison: Comparison, rows: pl.DataFrame) -> pl.DataFrame:
    places = comparison.places
    name = pl.lit(comparison.name) if isinstance(comparison.name, str) else comparison.name
    if places is None:
        values = [*comparison.texts(), pl.lit(None, pl.String)]
    else:
        values = [text(value, places) for value in (EXPECTED, ACTUAL, ACTUAL - EXPECTED)]
    lines = [pl.format("{}:{}", report, line) for report, line in comparison.lines]
    amount = wide(comparison.stake).abs().clip(upper_bound=MAX_CENTS).cast(pl.Int64)
    # The fields that a later check must compare before this difference can close.
    aids = (pl.when(aid.needed & ~aid.lacking).then(pl.lit(aid.name)) for aid in comparison.aids)
    needs = pl.concat_str(name, *aids, separator="+", ignore_nulls=True)
    optional = [] if comparison.is_par is None else [comparison.is_par.alias("is_par")]
    if (cited := comparison.agency_lines) is not None and rows.select(cited.is_not_null().any()).item():
        optional.append(cited.alias("agency_lines"))
    return rows.select(
        "subject",
        line=comparison.lines[0][1].cast(pl.Int32),
        amount=amount,
        needs=needs,
        field=pl.struct(
            optional,
            name=name,
            expected=values[0],
            actual=values[1],
            difference=values[2],
            working=comparison.working,
            lines=pl.concat_str(lines, separator=" ", ignore_nulls=True),
            cents=amount,
        ).struct.json_encode(),
    )


def _findings(differences: pl.DataFrame) -> pl.DataFrame:
    return (
        differences.group_by("subject", maintain_order=True)
        .agg(
            pl.col("line").first(),
            pl.col("amount").max(),
            fields=pl.col("field").str.join(","),
            needs=pl.col("needs").str.join(" "),
        )
        .with_columns(fields=pl.format("[{}]", "fields"))
    )
