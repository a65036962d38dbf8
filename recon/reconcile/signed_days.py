"""Flags a signed day whose reports or breaks have changed since it was signed."""

from datetime import date

from django.utils import timezone

from recon.events.types import Event, Ref
from recon.events.types.days import Changed
from recon.models import Account, SignOff
from recon.reconcile.as_of import BreakHistory


class SignedDays:
    """A snapshot of the breaks on an account's signed days, from the day `since` onwards.

    Create it before new checks are stored, and call `flag_changes` afterwards. Later days are included because a file
    for one day can change the breaks of every day after it.
    """

    def __init__(self, account: Account, since: date) -> None:
        self.account = account
        self.unchanged = account.sign_offs.filter(business_date__gte=since, changed_at=None)
        self.days = set(self.unchanged.values_list("business_date", flat=True))
        self.before = self._differences()

    def flag_changes(self, with_new_inputs: set[date]) -> list[Event]:
        """Flag the signed days whose breaks differ from the snapshot, and return the audit events.

        The days in `with_new_inputs` are flagged even if their breaks are the same, because their own reports, or the
        reports that those were checked against, have changed.
        """
        after = self._differences()
        changed = {day for day in self.days if day in with_new_inputs or after[day] != self.before[day]}
        return flag(self.account, list(self.unchanged.filter(business_date__in=changed).defer("snapshot")))

    def _differences(self) -> dict[date, object]:
        if not self.days:
            return {}
        past = BreakHistory.between(self.account, min(self.days), max(self.days))
        return {day: past.differences_on(day) for day in self.days}


def flag_days(account: Account, days: set[date]) -> list[Event]:
    """Flag whichever of these days are signed and not yet flagged."""
    signed = account.sign_offs.filter(business_date__in=days, changed_at=None).defer("snapshot")
    return flag(account, list(signed)) if days else []


def flag(account: Account, sign_offs: list[SignOff]) -> list[Event]:
    """Mark these sign-offs as changed since signing, and return one audit event for each day."""
    SignOff.objects.filter(pk__in=[signed.pk for signed in sign_offs]).update(changed_at=timezone.now())
    days = sorted({signed.business_date for signed in sign_offs})
    return [Changed(account=Ref.of(account), day=day) for day in days]
