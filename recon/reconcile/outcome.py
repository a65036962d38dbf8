"""Runs one check, which needs no transaction, and stores the results, findings and matches of finished checks."""

from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from recon.models import CashCall, Check, Finding, Match, Result
from recon.models.reports import RowsRemoved
from recon.reconcile.checks.check import Prepared, is_standing
from recon.reconcile.jobs import Job
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Verdict, judge
from recon.storage import bulk


@dataclass
class Outcome:
    """What one check produced, before it is stored."""

    results: list[Result]  # not yet saved; one for each of the check's rules
    findings: dict[str, pl.DataFrame] = field(default_factory=dict)  # by rule id
    matches: pl.DataFrame | None = None
    failure: str = ""
    cash_calls: list[CashCall] = field(default_factory=list)  # not yet saved


def run(job: Job, prepared: Prepared) -> Outcome:
    """Run each rule of a check. A rule that is turned off, or lacks a report or its rows, says so in its result."""
    if job.repeats:
        return Outcome(job.repeats.results, job.repeats.findings, cash_calls=job.repeats.cash_calls)
    outcome = Outcome([])
    for rule in job.inputs.rules(job.report):
        if rule.id in prepared.rules and rule.id not in job.policy.off:
            try:
                verdict = judge(prepared.rules[rule.id]())
            except RowsRemoved as removed:
                outcome.results.append(_result_not_run(job, rule, str(removed)))
                continue
            outcome.results.append(_result_of_verdict(job, rule, verdict))
            outcome.findings[rule.id] = verdict.findings
        else:
            outcome.results.append(_result_not_run(job, rule, prepared.waiting))
    with suppress(RowsRemoved):  # the results above already say so
        outcome.matches = prepared.matches() if prepared.matches else None
        outcome.cash_calls = prepared.cash_calls() if prepared.cash_calls else []
    return outcome


def failed(job: Job, failure: str) -> Outcome:
    """Return the outcome of a check that failed: no rule ran, and each result gives `failure` as the reason."""
    return Outcome([_result_not_run(job, rule, failure) for rule in job.inputs.rules(job.report)], failure=failure)


def _blank_result(job: Job, rule: Rule) -> Result:
    standing = is_standing(job.inputs.event(job.report, rule))
    return Result(rule=rule.id, standing=standing, limit=job.policy.limit(rule.id))


def _result_of_verdict(job: Job, rule: Rule, verdict: Verdict) -> Result:
    result, coverage = _blank_result(job, rule), verdict.coverage
    result.passed, result.broken = verdict.passed, verdict.findings.height
    result.not_checked, result.reasons, result.notices = len(verdict.unchecked), verdict.reasons, verdict.notices
    result.partly, result.compared, result.coverage = verdict.partly, list(coverage.missed), coverage.pack()
    result.not_compared = [
        {"field": gap.field, "reason": gap.reason, "subjects": len(gap.subjects)} for gap in coverage.gaps
    ]
    return result


def _result_not_run(job: Job, rule: Rule, why: str) -> Result:
    result = _blank_result(job, rule)
    # A rule that is turned off counts as having run, which closes its breaks. Waiting or failing closes nothing.
    result.ran = rule.id in job.policy.off
    result.not_checked = 1 if rule.id == "missing_report" else max(job.report.row_count, 1)
    result.reasons = {"turned off for this account" if result.ran else why: result.not_checked}
    return result


def store_all(done: list[tuple[Job, Outcome]]) -> list[Check]:
    """Store the checks with their results, findings and matches, and return the new `Check` rows."""
    checks = Check.objects.bulk_create(
        Check(
            report=job.report,
            family=job.inputs.family,
            day=job.inputs.about_day(),
            inputs=job.inputs.stored(),
            limits=Check.limits_of(job.policy),
            failure=outcome.failure,
            by_field=job.repeats.check.by_field if job.repeats else True,
        )
        for job, outcome in done
    )
    for check, (_, outcome) in zip(checks, done, strict=True):
        for result in outcome.results:
            result.run = check
        for call in outcome.cash_calls:
            call.run = check
    CashCall.objects.bulk_create(call for _, outcome in done for call in outcome.cash_calls)
    Result.objects.bulk_create((result for _, outcome in done for result in outcome.results), batch_size=500)
    for check, (job, outcome) in zip(checks, done, strict=True):
        for result in outcome.results:
            if result.broken:
                key = pl.lit(f"{result.rule}|{job.inputs.event(job.report, result.definition)}|") + pl.col("subject")
                bulk.insert(Finding, outcome.findings[result.rule].with_columns(key=key, result_id=pl.lit(result.pk)))
        if outcome.matches is not None:
            bulk.insert(Match, outcome.matches.with_columns(run_id=pl.lit(check.pk)))
    return checks
