"""Reconciling one account: run what is out of date, then store it all in one transaction."""

import logging
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, Min, Q
from django.utils import timezone

from recon.db import bulk
from recon.db.locks import lock
from recon.models import Account, Check, Finding, Match, Report, Result
from recon.reconcile import families
from recon.reconcile.cases import store as cases
from recon.reconcile.checks import called_for, inputs_of
from recon.reconcile.checks.check import CheckInputs, is_standing
from recon.reconcile.signed_days import SignedDays
from recon.reconcile.sync import sync_breaks
from recon.rules.catalog import Policy, Rule
from recon.rules.verdict import Verdict, judge
from recon.trail import audit

logger = logging.getLogger(__name__)
MAX_STRIKES = 3


@dataclass(frozen=True)
class _Job:
    report: Report
    inputs: CheckInputs

    @property
    def name(self) -> str:
        return f"{self.report.pk}/{self.inputs.family}"


@dataclass
class _Outcome:
    job: _Job
    policy: Policy
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    waiting: str = ""
    failure: str = ""
    matches: pl.DataFrame | None = None


def reconcile(account_id: int, wait: bool = True) -> None:
    """One account's work is serial. Without `wait`, it is left to whoever is already doing it."""
    with lock(f"account-{account_id}", wait) as held:
        if held:
            reconcile_locked(account_id)


def reconcile_locked(account_id: int) -> None:
    """For a caller that holds the account's lock."""
    while (account := Account.objects.get(pk=account_id)).pending:
        _reconcile(account)


def pending_accounts() -> list[int]:
    pending = Q(revision__gt=F("reconciled_revision")) | Q(look_again_on__lte=timezone.localdate())
    return list(Account.objects.filter(pending).values_list("pk", flat=True))


def mark_pending(account_ids: list[int]) -> None:
    """Something these accounts' checks depend on has changed."""
    Account.objects.filter(pk__in=account_ids).update(revision=F("revision") + 1)


def _reconcile(account: Account) -> None:
    today, policy = timezone.localdate(), account.policy()
    jobs = [_Job(report, inputs) for report, inputs in called_for(account)]
    live = Check.objects.filter(report__account=account, live=True).select_related("report").defer("report__envelope")
    retired = {
        f"{check.report_id}/{check.family}": check
        for check in live
        if not (check.report.frozen and check.report.current)
    }
    signed = set(account.sign_offs.values_list("business_date", flat=True))
    due, asked_again = [], set()
    for job in jobs:
        check = retired.get(job.name)
        if not (check and _same_inputs(check, job)):
            due.append((job, policy))
        elif check.stale:  # a signed day keeps the settings that it was signed under
            due.append((job, check.policy() if job.report.business_date in signed else policy))
            asked_again.add(job.name)
        else:
            del retired[job.name]
    outcomes = [_attempt(account, job, its_policy) for job, its_policy in due]

    replaced = [*(_Job(check.report, inputs_of(check)) for check in retired.values()), *(job for job, _ in due)]
    days = {job.report.business_date for job in replaced}
    rules = {rule.id for job in replaced for rule in job.inputs.rules(job.report)}
    if account.look_again_on and account.look_again_on <= today:
        days, rules = days | {account.look_again_on}, set()  # evidence has begun or ceased to count, for any rule
    with transaction.atomic():
        row = Account.objects.filter(pk=account.pk)
        row.update(reconciled_revision=account.revision, strikes={})
        # A withdrawal made meanwhile has set a date of its own.
        row.filter(withdrawals=account.withdrawals).update(look_again_on=_first_future_date(account, today))
        if not days:
            return
        cases.hold(account)
        signed_days = SignedDays(account, min(days))
        Check.objects.filter(pk__in=[check.pk for check in retired.values()]).update(live=False)
        events = sync_breaks(account, [_store(outcome) for outcome in outcomes], days, rules)
        events += cases.regroup(account)
        with_new_inputs = {job.report.business_date for job in replaced if job.name not in asked_again}
        audit.record_all(audit.SYSTEM, events + signed_days.flag_changes(with_new_inputs))


def _same_inputs(check: Check, job: _Job) -> bool:
    """The first release read no compressed twin, and an upgrade alone runs no check again."""
    unread = () if check.by_field else ("compressed",)
    return bool(check.inputs == {name: value for name, value in job.inputs.stored().items() if name not in unread})


def _first_future_date(account: Account, today: date) -> date | None:
    future = account.reports_read().filter(current=True, business_date__gt=today)
    first: date | None = future.aggregate(first=Min("business_date"))["first"]
    return first


def _attempt(account: Account, job: _Job, policy: Policy) -> _Outcome:
    """A check that fails, or keeps killing its worker, is stored as failed so that the rest go on."""
    strikes = account.strikes.get(job.name, 0)
    if strikes >= MAX_STRIKES:
        return _Outcome(job, policy, failure=f"the worker stopped {strikes} times while checking this report")
    Account.objects.filter(pk=account.pk).update(strikes=account.strikes | {job.name: strikes + 1})
    try:
        prepared = families.prepare(job.report, job.inputs.family, job.inputs, policy)
        verdicts = {rule: judge(run()) for rule, run in prepared.rules.items() if rule not in policy.off}
        return _Outcome(
            job, policy, verdicts, prepared.waiting, matches=prepared.matches() if prepared.matches else None
        )
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        logger.exception(
            "upload %s: the %s check of report %s failed", job.report.upload_id, job.inputs.family, job.report.pk
        )
        return _Outcome(job, policy, failure=f"the check failed with {type(error).__name__}; the log has the details")


def _store(outcome: _Outcome) -> Check:
    job, policy = outcome.job, outcome.policy
    check = Check.objects.create(
        report=job.report,
        family=job.inputs.family,
        inputs=job.inputs.stored(),
        limits=Check.limits_of(policy),
        failure=outcome.failure,
    )
    results = Result.objects.bulk_create(_result(check, rule, outcome) for rule in job.inputs.rules(job.report))
    for result in results:
        if result.broken:
            key = pl.lit(f"{result.rule}|{job.inputs.event(job.report, result.definition)}|") + pl.col("subject")
            findings = outcome.verdicts[result.rule].findings
            bulk.insert(Finding, findings.with_columns(key=key, result_id=pl.lit(result.pk)))
    if outcome.matches is not None:
        bulk.insert(Match, outcome.matches.with_columns(run_id=pl.lit(check.pk)))
    return check


def _result(check: Check, declared: Rule, outcome: _Outcome) -> Result:
    rule, policy = declared.id, outcome.policy
    standing = is_standing(outcome.job.inputs.event(check.report, declared))
    result = Result(run=check, rule=rule, standing=standing, limit=policy.limit(rule))
    if verdict := outcome.verdicts.get(rule):
        result.passed, result.broken = verdict.passed, verdict.findings.height
        result.not_checked, result.reasons, result.notices = len(verdict.unchecked), verdict.reasons, verdict.notices
        coverage = verdict.coverage
        result.partly, result.compared, result.coverage = verdict.partly, list(coverage.missed), coverage.pack()
        result.not_compared = [
            {"field": gap.field, "reason": gap.reason, "subjects": len(gap.subjects)} for gap in coverage.gaps
        ]
        return result
    # Turning a rule off is a decision about its breaks too; waiting or failing is not.
    result.ran = rule in policy.off
    result.not_checked = 1 if rule == "missing_report" else max(check.report.row_count, 1)
    reason = "turned off for this account" if result.ran else outcome.failure or outcome.waiting
    result.reasons = {reason: result.not_checked}
    return result
