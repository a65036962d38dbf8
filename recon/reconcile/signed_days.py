"""Noticing that a signed day is no longer what was signed."""

from datetime import date

from django.utils import timezone

from recon.events.audit import Event
from recon.models import Account, SignOff
from recon.reconcile.as_of import Past


class SignedDays:
    """Made before new checks are stored. A file for one day can change the breaks of every day after it."""

    def __init__(self, account: Account, since: date) -> None:
        self.account = account
        self.unchanged = account.sign_offs.filter(business_date__gte=since, changed_at=None)
        self.days = set(self.unchanged.values_list("business_date", flat=True))
        self.before = self._differences()

    def flag_changes(self, with_new_inputs: set[date]) -> list[Event]:
        """`with_new_inputs` are days whose own reports, or what they were checked against, have changed."""
        now = self._differences()
        changed = {day for day in self.days if day in with_new_inputs or now[day] != self.before[day]}
        return flag(self.account, list(self.unchanged.filter(business_date__in=changed).defer("snapshot")))

    def _differences(self) -> dict[date, object]:
        if not self.days:
            return {}
        past = Past.between(self.account, min(self.days), max(self.days))
        return {day: past.differences_on(day) for day in self.days}


def flag(account: Account, sign_offs: list[SignOff]) -> list[Event]:
    SignOff.objects.filter(pk__in=[signed.pk for signed in sign_offs]).update(changed_at=timezone.now())
    days = sorted({signed.business_date for signed in sign_offs})
    return [Event("day changed", f"day {day}", "Changed since sign-off.", account.code) for day in days]
