"""Beginning a large report's checks while the next one's rows are being written. Nothing is stored from here."""

from functools import partial

import polars as pl
from django.db import Error

from recon.models import Account, Report
from recon.reconcile.jobs import Job, to_do
from recon.reconcile.outcome import Outcome, run
from recon.storage import prefetch

LARGE = 2000  # rows; with fewer, the time goes to Python, which runs one thread at a time
_ENOUGH = 6  # checks waiting their turn; planning more takes time, and they may be outdated by then


def begin(account: Account, written: Report) -> None:
    """A small report counts only after a large one, as a P&S that lets the roll-forward begin."""
    if written.row_count < LARGE and not any(name[0] == account for name in prefetch.begun()):
        return
    if prefetch.unfinished(account) >= _ENOUGH:
        return
    for job in to_do(account).jobs:
        if not prefetch.has_begun((account, job.name), _given(job)):
            try:
                prepared = job.prepare()
            except Error:
                raise
            except (Exception, pl.exceptions.PanicException):
                continue  # it will fail again when its turn comes, and be reported then
            prefetch.begin((account, job.name), _given(job), partial(run, job, prepared))


def take(account: Account, job: Job) -> Outcome | None:
    """None unless it was begun with the very inputs and settings that it has now."""
    return prefetch.take((account, job.name), _given(job))


def drop(account: Account) -> None:
    """What was begun for checks that are no longer called for."""
    for name in prefetch.begun():
        if name[0] == account:
            prefetch.drop(name)


def _given(job: Job) -> object:
    return job.report.stored_at, job.inputs, job.policy
