"""An account's breaks as a past day's reports showed them, whatever has happened since."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Q, QuerySet

from recon.models import Account, Break, Finding
from recon.models.checks import signature
from recon.reconcile.evidence import Evidence
from recon.reconcile.life import State


class BreakHistory:
    """The history of some of an account's breaks, replayed from their findings up to the day `until`."""

    def __init__(self, account: Account, breaks: QuerySet[Break], until: date) -> None:
        findings = Finding.objects.filter(key__in=breaks.values("key"), result__run__report__business_date__lte=until)
        self.evidence = Evidence(account, findings)
        # The first release may have cleared a break that the evidence does not close. Such a break counts as closed
        # from its stored date, until it is reopened.
        self._cleared_on = dict(breaks.exclude(cleared_on=None).values_list("key", "cleared_on"))
        self._states_by_key = {key: self.evidence.states(key) for key in self.evidence.subjects}

    @classmethod
    def between(cls, account: Account, first: date, last: date) -> "BreakHistory":
        """Return the history of every break that may have been open, or have closed, from `first` to `last`."""
        return cls(account, account.breaks.filter(Q(cleared_on=None) | Q(cleared_on__gte=first)), last)

    def on(self, day: date) -> Iterator[tuple[str, State]]:
        """Yield the key and state of each break that the reports showed at the end of `day`, or that closed on it."""
        for key, states in self._states_by_key.items():
            state = next((state for state in reversed(states) if state.day <= day), None)
            if state and (not state.closed or state.day == day):
                yield key, state

    def differences_on(self, day: date) -> set[tuple[str, int | None, str]]:
        """Return what a supervisor signs for: the key, cents at stake and differences of each break shown on `day`."""
        shown = [
            (key, state)
            for key, state in self.on(day)
            if not state.closed and day < (self._cleared_on.get(key) or date.max)
        ]
        self.evidence.read_fields((state for _, state in shown), of_all=True)
        return {
            (key, self.evidence.figures(state).amount, signature(self.evidence.differences(state)))
            for key, state in shown
        }
