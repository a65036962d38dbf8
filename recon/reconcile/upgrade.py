"""Leaves the days that an earlier release checked as they were, although today's release would check them differently.

A migration sets each account's `complete_from` and `just_upgraded`. Each old check then "adopts" the inputs that it
would be given today, and runs again only when those change, or when an administrator has the history checked.
"""

from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from recon.models import Account, Check, Report
from recon.reconcile.cases import store as cases
from recon.reconcile.checks import inputs_of
from recon.reconcile.completeness import Completeness, absences
from recon.reconcile.current_reports import CurrentReports
from recon.reconcile.jobs import Job, to_do


def after_migrating(plan: object = None, **_: object) -> None:
    """Handle `post_migrate`, so that an upgrade is complete without waiting for a worker."""
    if plan is None:  # the signal came from a flush of the tables, not from a migration
        return
    executor = MigrationExecutor(connection)
    # This code can read the tables only when every migration has been applied.
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        for account in Account.objects.filter(just_upgraded=True).order_by("pk"):
            adopt(account)
        cases.catch_up()


def adopt(account: Account) -> None:
    held = CurrentReports(account)
    completeness, work = Completeness.of(held), to_do(account, held)
    stored = {(check.report_id, check.family): check for check in work.retired}
    adopted = []
    for job in work.jobs:
        check = stored.get((job.report.pk, job.inputs.family))
        if check and account.is_history(job.day) and not (account.pending and _has_new_reports(check, job)):
            check.adopted = job.inputs.stored()
            adopted.append(check)
    with transaction.atomic():
        Check.objects.bulk_update(adopted, ["adopted"], batch_size=200)
        absences.store(completeness, absences.found(completeness))
        Account.objects.filter(pk=account.pk).update(just_upgraded=False, horizon=completeness.horizon)


def _has_new_reports(check: Check, job: Job) -> bool:
    """Whether a file that arrived or was withdrawn before the upgrade has yet to reach this check."""
    arrived = Report.objects.filter(pk__in=job.inputs.reports_read(), stored_at__gt=check.ran_at)
    replaced = Report.objects.filter(pk__in=inputs_of(check).reports_read(), current=False)
    return arrived.exists() or replaced.exists()
