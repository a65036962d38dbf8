"""Starts a large report's checks on the prefetch thread while the next report's rows are being written.

Nothing is stored here. `run` collects each outcome when it reconciles the account.
"""

from functools import partial

import polars as pl
from django.db import Error

from recon.models import Account, Report
from recon.reconcile.jobs import Job, to_do
from recon.reconcile.outcome import Outcome, run
from recon.storage import prefetch

LARGE = 2000  # rows; a smaller report's time goes to Python code, which runs only one thread at a time
# Once this many checks are queued, no more are planned: planning takes time, and a later file may outdate them.
_MAX_QUEUED = 6


def begin(account: Account, written: Report) -> None:
    """Start the account's out-of-date checks, if the report just `written` is large.

    A small report counts only if checks have already been started for the account. It may be the P&S that lets the
    roll-forward of a large Open Commitment begin.
    """
    if written.row_count < LARGE and not any(name[0] == account for name in prefetch.begun()):
        return
    if prefetch.unfinished(account) >= _MAX_QUEUED:
        return
    for job in to_do(account).jobs:
        if not prefetch.has_begun((account, job.name), _depends_on(job)):
            try:
                prepared = job.prepare()
            except Error:
                raise
            except (Exception, pl.exceptions.PanicException):
                continue  # the check will fail again when the account is reconciled, and is reported then
            prefetch.begin((account, job.name), _depends_on(job), partial(run, job, prepared))


def take(account: Account, job: Job) -> Outcome | None:
    """Return the job's prefetched outcome, or None unless it was started with exactly the same inputs and settings."""
    return prefetch.take((account, job.name), _depends_on(job))


def drop(account: Account) -> None:
    """Discard the account's remaining prefetched checks, which are no longer called for."""
    for name in prefetch.begun():
        if name[0] == account:
            prefetch.drop(name)


def _depends_on(job: Job) -> object:
    """Return everything that the job's outcome depends on."""
    return job.report.stored_at, job.inputs, job.policy
