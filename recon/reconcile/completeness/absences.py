"""Stores the reports that an account awaits or is missing, so that pages, packs and alerts need not work them out."""

from datetime import date

from recon.models import Absence
from recon.reconcile.completeness.decide import Completeness
from recon.reconcile.completeness.presence import State, reasons

_COLUMNS = ("day", "kind", "report_pass", "linked_id", "missing", "reasons")


def found(completeness: Completeness) -> list[Absence]:
    """Return the account's absences, unsaved. There is one for each absent pass."""
    account = completeness.account
    return [
        Absence(
            account=account,
            day=presence.day,
            kind=presence.kind.id,
            report_pass=report_pass,
            linked=None if presence.account == account else presence.account,
            missing=presence.state == State.MISSING,
            reasons=[[reason.sentence, reason.report, reason.line] for reason in reasons(presence.calls, account)],
        )
        for presence in (*completeness.outstanding(), *completeness.awaited_from_links())
        for report_pass in presence.passes
    ]


def store(completeness: Completeness, absences: list[Absence]) -> set[date]:
    """Replace the account's stored absences, and return the days that lack a report that they did not lack before."""
    completeness.tallies.save()
    stored = completeness.account.absences
    before = list(stored.order_by("id").values_list(*_COLUMNS))
    if before != [tuple(getattr(absence, name) for name in _COLUMNS) for absence in absences]:
        stored.all().delete()
        Absence.objects.bulk_create(absences)
    known = {row[:2] for row in before}
    return {absence.day for absence in absences if (absence.day, absence.kind) not in known}
