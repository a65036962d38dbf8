"""Checking, under today's rules, the days that an earlier release checked and an upgrade left as they were."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction

from recon.celery import queue
from recon.desk.access import Refused, require
from recon.events import audit
from recon.events.types.settings import HistoryChecked
from recon.models import Account, Check, Finding, Report, Role, User
from recon.models.completeness import missing_subject
from recon.reconcile.jobs import ToDo, to_do
from recon.reconcile.outcome import run
from recon.reconcile.run import mark_pending


@dataclass
class HistoryPreview:
    """What checking the history would do."""

    checks: int = 0
    new_breaks: Counter[tuple[Account, str]] = field(default_factory=Counter)  # by account and rule
    signed_days: list[tuple[Account, date]] = field(default_factory=list)  # those that would get a new break


def preview_history(user: User, since: date) -> HistoryPreview:
    """Run the checks that `check_history` would run, and store nothing."""
    require(user, Role.ADMINISTRATOR)
    preview = HistoryPreview()
    new: set[tuple[Account, str, str, date]] = set()  # each break's account, rule, subject and day
    for account, work in _work(since):
        preview.checks += len(work.jobs)
        for job in work.jobs:
            outcome = run(job, job.prepare())
            known = Finding.objects.filter(result__run__report__account=account, result__run__live=True)
            for rule, findings in outcome.findings.items():
                found_before = known.filter(
                    result__rule=rule, result__run__report=job.report, result__run__day=job.inputs.about_day()
                )
                subjects = set(findings["subject"]) - set(found_before.values_list("subject", flat=True))
                new |= {(account, rule, subject, job.day) for subject in subjects}
            for call in outcome.cash_calls:
                new.add((call.account, "missing_report", missing_subject(call.kind, call.day), call.day))
    preview.new_breaks.update((account, rule) for account, rule, _, _ in new)
    for account, day in sorted(
        {(account, day) for account, _, _, day in new}, key=lambda pair: (pair[0].code, pair[1])
    ):
        if account.sign_offs.filter(business_date=day, changed_at=None).exists():
            preview.signed_days.append((account, day))
    return preview


def check_history(user: User, since: date) -> int:
    """Have every day from `since` checked under today's rules, and return the number of checks that will run.

    A signed day keeps the tolerances that it was signed under, and is marked as changed only if its breaks change.
    """
    require(user, Role.ADMINISTRATOR)
    if not (planned := list(_work(since))):
        raise Refused(f"Every day from {since} has already been checked by this release.")
    with transaction.atomic():
        for account, work in planned:
            Account.objects.filter(pk=account.pk).update(complete_from=account.complete_from)
            mark_pending([account.pk])
            Check.objects.filter(pk__in=[check.pk for check in work.retired if check.adopted]).update(stale=True)
        count = sum(len(work.jobs) for _, work in planned)
        audit.emit(user, HistoryChecked(since=since, checks=count))
        queue("sweep")
    return count


def _work(since: date) -> Iterator[tuple[Account, ToDo]]:
    for account in Account.objects.filter(complete_from__gt=since).order_by("pk"):
        has_earlier_days = Report.objects.filter(business_date__lt=since, current=True, frozen=False).exists()
        account.complete_from = since if has_earlier_days else None
        yield account, to_do(account)
