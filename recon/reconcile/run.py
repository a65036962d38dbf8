"""Reconciles one account: runs the checks that are out of date, then stores everything in one transaction."""

import logging
from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

import polars as pl
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, Min, Q
from django.utils import timezone

from recon.events import audit
from recon.models import Account, CashCall, Check, Publisher
from recon.reconcile import head_start, upgrade
from recon.reconcile.aggregates import horizons
from recon.reconcile.cases import store as cases
from recon.reconcile.checks import inputs_of
from recon.reconcile.completeness import Completeness, absences
from recon.reconcile.current_reports import CurrentReports
from recon.reconcile.jobs import Job, ToDo, to_do
from recon.reconcile.outcome import Outcome, failed, run, store_all
from recon.reconcile.signed_days import SignedDays, flag_days
from recon.reconcile.sync import sync_breaks
from recon.storage import disk
from recon.storage.attempts import take_back_attempts, uncounted_in_outage
from recon.storage.locks import lock
from recon.storage.outages import outage_of

logger = logging.getLogger(__name__)
MAX_ATTEMPTS = 3


def reconcile(account_id: int, wait: bool = True) -> set[int]:
    """Reconcile an account under its lock, so that only one process works on the account at a time.

    If another process holds the lock and `wait` is false, the work is left to that process. On a full disk or in
    another storage outage, the account stays pending and the periodic sweep tries again.

    Returns the ids of the other accounts that this has made pending.
    """
    try:
        with lock(f"account-{account_id}", wait) as locked:
            if locked and not disk.is_full():
                return reconcile_locked(account_id)
    except Exception as error:
        if (outage := outage_of(error)) is None:
            raise
        logger.warning("account %s: waits, as %s", account_id, outage)
    return set()


def reconcile_locked(account_id: int) -> set[int]:
    """Like `reconcile`, for a caller that holds the account's lock."""
    take_back_attempts()
    made_pending: set[int] = set()
    while (account := Account.objects.get(pk=account_id)).pending:
        unfinished = Account.objects.filter(pk=account.pk, reconciled_revision=account.reconciled_revision)
        with uncounted_in_outage(partial(unfinished.update, strikes=account.strikes)):
            made_pending |= _reconcile(account)
    return made_pending


def reconcile_each(account_ids: Iterable[int], one: Callable[[int], set[int]] = reconcile) -> None:
    """Reconcile these accounts, and then the accounts that doing so has made pending."""
    waiting = list(account_ids)
    while waiting:
        waiting += sorted(one(waiting.pop(0)) - set(waiting))


def mark_overtaken() -> list[int]:
    """Mark as pending each account whose horizon another account's report has moved, and return their ids.

    A later report in its aggregate turns what an account awaits into a missing report.
    """
    now = horizons()
    settled = Account.objects.filter(revision=F("reconciled_revision")).order_by("pk").values_list("pk", "horizon")
    overtaken = [pk for pk, horizon in settled if now.get(pk, horizon) != horizon]
    for pk in overtaken:  # one row at a time, since rows must be locked in order
        mark_pending([pk])
    return overtaken


def pending_accounts() -> list[int]:
    """Return the ids of the accounts that are waiting to be reconciled."""
    pending = Q(revision__gt=F("reconciled_revision")) | Q(look_again_on__lte=timezone.localdate())
    return list(Account.objects.filter(pending).values_list("pk", flat=True))


def mark_pending(account_ids: list[int]) -> None:
    """Queue these accounts to be reconciled, because something that their checks depend on has changed."""
    Account.objects.filter(pk__in=account_ids).update(revision=F("revision") + 1)


def _reconcile(account: Account) -> set[int]:
    if account.just_upgraded:
        upgrade.adopt(account)
    today, held = timezone.localdate(), CurrentReports(account)
    completeness = Completeness.of(held)
    horizon, work, absent = completeness.horizon, to_do(account, held), absences.found(completeness)
    done = _attempt_all(account, work.jobs)

    replaced = [(check.report, inputs_of(check)) for check in work.retired]
    changed = [*replaced, *((job.report, job.inputs) for job in work.jobs)]
    reruns = {(job.report.pk, job.inputs.family) for job in work.jobs if job.asked_again}
    days, with_new_inputs = set(), set()
    for report, inputs in changed:
        days.add(day := inputs.about_day() or report.business_date)
        if (report.pk, inputs.family) not in reruns and not inputs.FOR_AGENCY_FILES:
            with_new_inputs.add(day)
    rules = {rule.id for report, inputs in changed for rule in inputs.rules(report)}
    if account.look_again_on and account.look_again_on <= today:
        # A report was withdrawn or reinstated, or the date of a future report has come. That can affect the breaks of
        # any rule, and an empty set of rules means all rules.
        days, rules = days | {account.look_again_on}, set()
    called = _accounts_called(account, work, done)
    with transaction.atomic():
        if called:  # locked in order of id, as storing a file locks them
            list(Account.objects.filter(pk__in={account.pk, *called}).order_by("pk").select_for_update(no_key=True))
            mark_pending(list(called))
        account_row = Account.objects.filter(pk=account.pk)
        account_row.update(reconciled_revision=account.revision, strikes={}, horizon=horizon)
        # A withdrawal made while the checks ran has set its own `look_again_on`, which must not be overwritten.
        account_row.filter(withdrawals=account.withdrawals).update(look_again_on=_first_future_date(account, today))
        newly_lacking = absences.store(completeness, absent)
        if not days:
            audit.record_all(audit.SYSTEM, flag_days(account, newly_lacking))
            return called
        cases.lock_breaks(account)
        signed_days = SignedDays(account, min(days))
        Check.objects.filter(pk__in=[check.pk for check in work.retired]).update(live=False)
        events = sync_breaks(account, store_all(done), days, rules)
        events += cases.regroup(account, {job.report.pk for job in work.jobs})
        events += signed_days.flag_changes(with_new_inputs) + flag_days(account, newly_lacking)
        audit.record_all(audit.SYSTEM, events)
    return called


def _accounts_called(account: Account, work: ToDo, done: list[tuple[Job, Outcome]]) -> set[int]:
    """Return the accounts whose absent reports a Fund Settlement's new checks call for, or its retired checks did."""
    if account.source != Publisher.FUNDS:
        return set()
    before = CashCall.objects.filter(run__in=work.retired).values_list("account", flat=True)
    return {*before, *(call.account_id for _, outcome in done for call in outcome.cash_calls)}


def _first_future_date(account: Account, today: date) -> date | None:
    """Return the earliest future date among the current reports that the account's checks may read."""
    future = account.reports_read().filter(current=True, business_date__gt=today)
    first: date | None = future.aggregate(first=Min("business_date"))["first"]
    return first


def _attempt_all(account: Account, jobs: list[Job]) -> list[tuple[Job, Outcome]]:
    """Run each job. A check that keeps killing its worker is stored as failed, so that the other checks can finish.

    Attempts are counted in `Account.strikes` before the work, because a killed worker cannot count afterwards. The
    first attempt is counted for all jobs in one write. After a crash, each job is counted just before it runs.
    """
    account_row, done = Account.objects.filter(pk=account.pk), []
    if jobs and not account.strikes:
        account_row.update(strikes={job.name: 1 for job in jobs})
    for job in jobs:
        attempts = account.strikes.get(job.name, 0)
        if attempts >= MAX_ATTEMPTS:
            done.append((job, failed(job, f"the worker stopped {attempts} times while checking this report")))
            continue
        if account.strikes:
            account_row.update(strikes=account.strikes | {job.name: attempts + 1})
        done.append((job, head_start.take(account, job) or _attempt(job)))
    head_start.drop(account)
    return done


def _attempt(job: Job) -> Outcome:
    try:
        return run(job, job.prepare())
    except (Exception, pl.exceptions.PanicException) as error:
        if isinstance(error, OperationalError | InterfaceError) or outage_of(error):
            raise  # a database error or an outage is not the check's fault, so it is not stored as a failure
        logger.exception(
            "upload %s: the %s check of report %s failed", job.report.upload_id, job.inputs.family, job.report.pk
        )
        return failed(job, f"the check failed with {type(error).__name__}; the log has the details")
