"""Which kinds of report each account takes, and what has become of each kind on a day."""

from dataclasses import dataclass
from datetime import date

from django.utils import timezone

from recon.kinds import KINDS
from recon.kinds.kind import ReportKind
from recon.models import Account, EndedKind
from recon.reconcile.completeness import Completeness, Presence
from recon.reconcile.current_reports import CurrentReports


@dataclass(frozen=True)
class TakenKind:
    """A kind of report that an account has had, or that an administrator has ended for it."""

    account: Account
    kind: ReportKind
    since: date | None
    latest: date | None  # the date of its latest report
    ended: EndedKind | None
    silent: bool  # the account has sent nothing at all for so long that it takes no kind


def kinds_taken() -> list[TakenKind]:
    found, today = [], timezone.localdate()
    for account in Account.in_use():
        held, ends = CurrentReports(account), {end.kind: end for end in account.ended_kinds.all()}
        completeness = Completeness(held)
        for kind in KINDS.values():
            if (reports := held.of(kind)) or kind.id in ends:
                since, latest = completeness.taken_from(kind), reports[-1].business_date if reports else None
                found.append(TakenKind(account, kind, since, latest, ends.get(kind.id), completeness.is_silent(today)))
    return found


def presences(account: Account, day: date) -> list[Presence]:
    """Return the answer for each kind of report that the account's publisher sends."""
    completeness = Completeness(CurrentReports(account))
    return [completeness.presence(kind, day) for kind in KINDS.values() if kind.source == account.source]
