"""Withdrawing an upload, a report or factors that were sent by mistake, previewing the effect, and reinstating it."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet

from recon.desk.access import Refused, Server, require, required_text
from recon.events import audit
from recon.events.types import Event, Ref, uploads
from recon.ingest import factors, versions
from recon.models import (
    Account,
    AgencyDelivery,
    AgencyFile,
    Break,
    Delivery,
    Publisher,
    Report,
    Role,
    SignOff,
    Upload,
    User,
)
from recon.reconcile.run import mark_overtaken, reconcile_each, reconcile_locked
from recon.storage.locks import lock

Sent = Upload | Report | AgencyFile
_MAX_LISTED = 20


@dataclass(frozen=True)
class Change:
    """The breaks that a withdrawal would change in one way: their number, and those with the largest amounts."""

    count: int
    largest: list[Break]


@dataclass(frozen=True)
class Preview:
    """What a withdrawal would do to reports, breaks, signed days and accounts."""

    withdrawn: list[Report]
    sent_again: list[Report]  # reports that would stay, because another upload also delivered them
    standing_again: list[Report]  # other versions that would become current again
    closed: Change
    opened: Change
    altered: Change  # breaks that would stay open with a different amount
    signed_days: list[SignOff]  # sign-offs that would be marked as changed
    emptied: list[Account]  # accounts that would no longer be in use
    factors: list[AgencyFile] = field(default_factory=list)  # each is marked withdrawn, unless another upload has it


def withdraw(user: User | Server, sent: Sent, reason: str) -> list[Report]:
    """Withdraw what was sent, reconcile, and return its reports. The breaks end up as if it had never been sent."""
    require(user, Role.SUPERVISOR)
    reason = required_text(reason, "A reason")
    with transaction.atomic():
        reports, files = _withdraw(user, sent, reason)
        _audit(user, sent, reports, files, reason, withdrawn=True)
    return _reconciled(reports, files)


def reinstate(user: User | Server, sent: Sent) -> list[Report]:
    """Undo a withdrawal, and reconcile before returning."""
    require(user, Role.SUPERVISOR)
    with transaction.atomic():
        of_reports, of_factors = _deliveries(sent)
        files = factors.reinstate(of_factors.filter(misread=False))
        if not ((reports := versions.reinstate(of_reports.filter(misread=False))) or files):
            raise Refused(f"{sent} has not been withdrawn.")
        _audit(user, sent, reports, files, "", withdrawn=False)
    return _reconciled(reports, files)


def preview(user: User, sent: Sent) -> Preview:
    """Carry out the withdrawal, note its effects and roll it back, so that the preview matches the real outcome."""
    require(user, Role.SUPERVISOR)
    accounts = _may_change(sent)
    breaks, current = (
        Break.objects.filter(account__in=accounts),
        Report.objects.filter(account__in=accounts, current=True),
    )
    signed = SignOff.objects.filter(account__in=accounts).select_related("account").defer("snapshot")
    with ExitStack() as stack:
        for pk in accounts:
            stack.enter_context(lock(f"account-{pk}"))
        # Finish any pending reconciliation first, or its changes would look like effects of the withdrawal.
        mark_overtaken()
        reconcile_each(accounts, reconcile_locked)
        stack.enter_context(transaction.atomic())
        was_open, was_current = (
            dict(breaks.open().values_list("pk", "amount")),
            set(current.values_list("pk", flat=True)),
        )
        unchanged = list(signed.filter(changed_at=None).values_list("pk", flat=True))
        reports, files = _withdraw(user, sent, "A trial.")
        mark_overtaken()
        reconcile_each(accounts, reconcile_locked)
        is_open = dict(breaks.open().values_list("pk", "amount"))
        found = Preview(
            withdrawn=[report for report in reports if report.withdrawn],
            sent_again=[report for report in reports if not report.withdrawn],
            standing_again=list(current.exclude(pk__in=was_current).select_related("account")),
            closed=_change({pk: was_open[pk] for pk in was_open.keys() - is_open.keys()}),
            opened=_change({pk: is_open[pk] for pk in is_open.keys() - was_open.keys()}),
            altered=_change(
                {pk: is_open[pk] for pk in is_open.keys() & was_open.keys() if is_open[pk] != was_open[pk]}
            ),
            signed_days=list(signed.filter(pk__in=unchanged).exclude(changed_at=None).order_by("business_date")),
            emptied=list(
                Account.objects.filter(pk__in=[report.account_id for report in reports]).exclude(
                    pk__in=Account.in_use()
                )
            ),
            factors=files,
        )
        transaction.set_rollback(True)
    return found


def _may_change(sent: Sent) -> list[int]:
    """The ids of the accounts that a withdrawal may change. One account's report can show that another's is missing."""
    of_reports, of_factors = _deliveries(sent)
    readers = versions.readers_of(of_reports.values_list("report__account", flat=True))
    readers += factors.readers_of(delivery.file for delivery in of_factors)
    at_ficc = Account.objects.filter(source__in=[Publisher.MBSD, Publisher.FUNDS])
    neighbours = at_ficc.values_list("pk", flat=True) if at_ficc.filter(pk__in=readers).exists() else ()
    return sorted({*readers, *neighbours})


def _deliveries(sent: Sent) -> tuple[QuerySet[Delivery], QuerySet[AgencyDelivery]]:
    """The deliveries of reports, and of the agencies' factors."""
    if isinstance(sent, AgencyFile):
        return Delivery.objects.none(), sent.deliveries.all()
    if isinstance(sent, Upload) and Upload.objects.get(pk=sent.pk).status in Upload.TO_LOAD:
        raise Refused("This file is still being loaded.")
    if sent.deliveries.filter(report__frozen=True).exists():
        raise Refused("Retention has removed the reports around this one, so its days cannot be checked again.")
    return sent.deliveries.all(), sent.agency_deliveries.all() if isinstance(
        sent, Upload
    ) else AgencyDelivery.objects.none()


def _withdraw(user: User | Server, sent: Sent, reason: str) -> tuple[list[Report], list[AgencyFile]]:
    of_reports, of_factors = _deliveries(sent)
    if not (of_reports.exists() or of_factors.exists()):
        raise Refused(f"Nothing of {sent} is stored, so there is nothing to withdraw.")
    files = factors.withdraw(of_factors, user, reason)
    if not ((reports := versions.withdraw(of_reports, user, reason)) or files):
        raise Refused(f"{sent} has already been withdrawn.")
    return reports, files


def _audit(
    user: User | Server, sent: Sent, reports: list[Report], files: list[AgencyFile], reason: str, withdrawn: bool
) -> None:
    on_file = uploads.FileWithdrawn if withdrawn else uploads.FileReinstated
    on_report = uploads.ReportWithdrawn if withdrawn else uploads.ReportReinstated
    on_factors = uploads.FactorsWithdrawn if withdrawn else uploads.FactorsReinstated
    events: list[Event] = [on_file(upload=Ref.of(sent), reason=reason)] if isinstance(sent, Upload) else []
    events += [
        on_report(account=Ref.of(report.account), report=Ref.of(report), version=report.version, reason=reason)
        for report in reports
        if report.withdrawn == withdrawn
    ]
    events += [
        on_factors(file=Ref.of(file), version=file.version, reason=reason)
        for file in files
        if file.withdrawn == withdrawn
    ]
    audit.record_all(user, events)


def _reconciled(reports: list[Report], files: list[AgencyFile]) -> list[Report]:
    reconcile_each(
        [*versions.readers_of(report.account_id for report in reports), *factors.readers_of(files), *mark_overtaken()]
    )
    return reports


def _change(amounts: dict[int, Decimal | None]) -> Change:
    largest = sorted(amounts, key=lambda pk: (-(amounts[pk] or 0), pk))[:_MAX_LISTED]
    items = Break.objects.select_related("account", "owner").in_bulk(largest)
    for pk in largest:
        items[pk].amount = amounts[pk]
    return Change(len(amounts), [items[pk] for pk in largest])
