"""Reconciling one account: run what is out of date, then store it all in one transaction."""

import logging
from datetime import date
from functools import partial

import polars as pl
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, Min, Q
from django.utils import timezone

from recon.events import audit
from recon.models import Account, Check
from recon.reconcile import head_start
from recon.reconcile.cases import store as cases
from recon.reconcile.checks import inputs_of
from recon.reconcile.jobs import Job, to_do
from recon.reconcile.outcome import Outcome, failed, run, store_all
from recon.reconcile.signed_days import SignedDays
from recon.reconcile.sync import sync_breaks
from recon.storage import disk
from recon.storage.attempts import take_back_attempts, uncounted_in_outage
from recon.storage.locks import lock
from recon.storage.outages import outage_of

logger = logging.getLogger(__name__)
MAX_ATTEMPTS = 3


def reconcile(account_id: int, wait: bool = True) -> None:
    """One account's work is serial. Without `wait`, it is left to whoever is already doing it.

    On a full disk it is left waiting for the sweep.
    """
    try:
        with lock(f"account-{account_id}", wait) as held:
            if held and not disk.is_full():
                reconcile_locked(account_id)
    except Exception as error:
        if (outage := outage_of(error)) is None:
            raise
        logger.warning("account %s: waits, as %s", account_id, outage)


def reconcile_locked(account_id: int) -> None:
    """For a caller that holds the account's lock."""
    take_back_attempts()
    while (account := Account.objects.get(pk=account_id)).pending:
        unfinished = Account.objects.filter(pk=account.pk, reconciled_revision=account.reconciled_revision)
        with uncounted_in_outage(partial(unfinished.update, strikes=account.strikes)):
            _reconcile(account)


def pending_accounts() -> list[int]:
    pending = Q(revision__gt=F("reconciled_revision")) | Q(look_again_on__lte=timezone.localdate())
    return list(Account.objects.filter(pending).values_list("pk", flat=True))


def mark_pending(account_ids: list[int]) -> None:
    """Something these accounts' checks depend on has changed."""
    Account.objects.filter(pk__in=account_ids).update(revision=F("revision") + 1)


def _reconcile(account: Account) -> None:
    today, work = timezone.localdate(), to_do(account)
    done = _attempt_all(account, work.jobs)

    replaced = [(check.report, inputs_of(check)) for check in work.retired]
    changed = [*replaced, *((job.report, job.inputs) for job in work.jobs)]
    days = {report.business_date for report, _ in changed}
    rules = {rule.id for report, inputs in changed for rule in inputs.rules(report)}
    if account.look_again_on and account.look_again_on <= today:
        days, rules = days | {account.look_again_on}, set()  # evidence has begun or ceased to count, for any rule
    with transaction.atomic():
        row = Account.objects.filter(pk=account.pk)
        row.update(reconciled_revision=account.revision, strikes={})
        # A withdrawal made meanwhile has set a date of its own.
        row.filter(withdrawals=account.withdrawals).update(look_again_on=_first_future_date(account, today))
        if not days:
            return
        cases.lock_breaks(account)
        signed_days = SignedDays(account, min(days))
        Check.objects.filter(pk__in=[check.pk for check in work.retired]).update(live=False)
        events = sync_breaks(account, store_all(done), days, rules)
        events += cases.regroup(account)
        again = {(job.report.pk, job.inputs.family) for job in work.jobs if job.asked_again}
        with_new_inputs = {report.business_date for report, its in changed if (report.pk, its.family) not in again}
        audit.record_all(audit.SYSTEM, events + signed_days.flag_changes(with_new_inputs))


def _first_future_date(account: Account, today: date) -> date | None:
    future = account.reports_read().filter(current=True, business_date__gt=today)
    first: date | None = future.aggregate(first=Min("business_date"))["first"]
    return first


def _attempt_all(account: Account, jobs: list[Job]) -> list[tuple[Job, Outcome]]:
    """A check that keeps killing its worker is stored as failed, so that the rest go on.

    Strikes are counted before the work. The first goes to all at once, which spares a write for each.
    """
    row, done = Account.objects.filter(pk=account.pk), []
    if jobs and not account.strikes:
        row.update(strikes={job.name: 1 for job in jobs})
    for job in jobs:
        strikes = account.strikes.get(job.name, 0)
        if strikes >= MAX_ATTEMPTS:
            done.append((job, failed(job, f"the worker stopped {strikes} times while checking this report")))
            continue
        if account.strikes:
            row.update(strikes=account.strikes | {job.name: strikes + 1})
        done.append((job, head_start.take(account, job) or _attempt(job)))
    head_start.drop(account)
    return done


def _attempt(job: Job) -> Outcome:
    try:
        return run(job, job.prepare())
    except (Exception, pl.exceptions.PanicException) as error:
        if isinstance(error, OperationalError | InterfaceError) or outage_of(error):
            raise  # it is no fault of the check's
        logger.exception(
            "upload %s: the %s check of report %s failed", job.report.upload_id, job.inputs.family, job.report.pk
        )
        return failed(job, f"the check failed with {type(error).__name__}; the log has the details")
