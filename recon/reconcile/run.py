"""Reconciling one account: run what is out of date, then store it all in one transaction."""

import logging
from dataclasses import dataclass, field

import polars as pl
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F
from django.utils import timezone

from recon.db import bulk
from recon.db.locks import lock
from recon.models import Account, Check, Finding, Match, Result, SignOff
from recon.reconcile import families
from recon.reconcile.plan import Job, plan
from recon.reconcile.sync import sync_breaks
from recon.rules.catalog import Policy
from recon.rules.verdict import Verdict, judge
from recon.trail import audit

logger = logging.getLogger(__name__)
MAX_STRIKES = 3


@dataclass
class _Outcome:
    job: Job
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    waiting: str = ""
    failure: str = ""
    matches: pl.DataFrame | None = None


def reconcile(account_id: int, wait: bool = True) -> None:
    """One account's work is serial. Without `wait`, it is left to whoever is already doing it."""
    with lock(f"account-{account_id}", wait) as held:
        while held and (account := Account.objects.get(pk=account_id)).pending:
            _reconcile(account)


def pending_accounts() -> list[int]:
    return list(Account.objects.filter(revision__gt=F("reconciled_revision")).values_list("pk", flat=True))


def mark_pending(account_ids: list[int]) -> None:
    """Something these accounts' checks depend on has changed."""
    Account.objects.filter(pk__in=account_ids).update(revision=F("revision") + 1)


def _reconcile(account: Account) -> None:
    policy, jobs = account.policy(), plan(account)
    live = Check.objects.filter(report__account=account, live=True).select_related("report").defer("report__envelope")
    retired = {
        f"{check.report_id}/{check.family}": check
        for check in live
        if not (check.report.frozen and check.report.current)
    }
    due = []
    for job in jobs:
        check = retired.get(job.name)
        if check and check.inputs == job.inputs and not check.stale:
            del retired[job.name]
        else:
            due.append(job)
    outcomes = [_attempt(account, job, policy) for job in due]

    with transaction.atomic():
        Account.objects.filter(pk=account.pk).update(reconciled_revision=account.revision, strikes={})
        Check.objects.filter(pk__in=[check.pk for check in retired.values()]).update(live=False)
        checks = [_store(outcome, policy) for outcome in outcomes]
        days = {check.report.business_date for check in (*checks, *retired.values())}
        events = sync_breaks(account, checks, days) if days else []
        for signed in SignOff.objects.filter(account=account, business_date__in=days, changed_at=None):
            signed.changed_at = timezone.now()
            signed.save(update_fields=["changed_at"])
            events.append(
                audit.Event("day changed", f"day {signed.business_date}", "Changed since sign-off.", account.code)
            )
        audit.record_all(audit.SYSTEM, events)


def _attempt(account: Account, job: Job, policy: Policy) -> _Outcome:
    """A check that fails, or keeps killing its worker, is stored as failed so that the rest go on."""
    strikes = account.strikes.get(job.name, 0)
    if strikes >= MAX_STRIKES:
        return _Outcome(job, failure=f"the worker stopped {strikes} times while checking this report")
    Account.objects.filter(pk=account.pk).update(strikes=account.strikes | {job.name: strikes + 1})
    try:
        prepared = families.prepare(job.report, job.family, job.inputs, policy)
        verdicts = {rule: judge(run()) for rule, run in prepared.rules.items() if rule not in policy.off}
        return _Outcome(job, verdicts, prepared.waiting, matches=prepared.matches() if prepared.matches else None)
    except (OperationalError, InterfaceError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        logger.exception("upload %s: the %s check of report %s failed", job.report.upload_id, job.family, job.report.pk)
        return _Outcome(job, failure=f"the check failed with {type(error).__name__}; the log has the details")


def _store(outcome: _Outcome, policy: Policy) -> Check:
    job = outcome.job
    check = Check.objects.create(
        report=job.report, family=job.family, inputs=job.inputs, limits=Check.limits_of(policy), failure=outcome.failure
    )
    results = Result.objects.bulk_create(
        _result(check, rule, outcome, policy) for rule in families.rule_ids(job.report, job.family)
    )
    for result in results:
        if result.broken:
            key = pl.lit(f"{result.rule}|{families.occasion(job.report, job.family, result.rule)}|") + pl.col("subject")
            findings = outcome.verdicts[result.rule].findings
            bulk.insert(Finding, findings.with_columns(key=key, result_id=pl.lit(result.pk)))
    if outcome.matches is not None:
        bulk.insert(Match, outcome.matches.with_columns(run_id=pl.lit(check.pk)))
    return check


def _result(check: Check, rule: str, outcome: _Outcome, policy: Policy) -> Result:
    standing = not families.occasion(check.report, check.family, rule)
    result = Result(run=check, rule=rule, standing=standing, limit=policy.limit(rule))
    if verdict := outcome.verdicts.get(rule):
        result.passed, result.broken = verdict.passed, verdict.findings.height
        result.not_checked, result.reasons, result.notices = len(verdict.unchecked), verdict.reasons, verdict.notices
        if standing and result.not_checked:
            result.unchecked = Result.pack(verdict.unchecked.str.join("\n").item())
        return result
    # Turning a rule off is a decision about its breaks too; waiting or failing is not.
    result.ran = rule in policy.off
    result.not_checked = 1 if rule == "missing_report" else max(check.report.row_count, 1)
    reason = "turned off for this account" if result.ran else outcome.failure or outcome.waiting
    result.reasons = {reason: result.not_checked}
    return result
