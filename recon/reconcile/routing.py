"""Chooses a break's owner from the routing rules, and works out its due date."""

from datetime import date
from functools import cache

from django.db.models import Q

from parsers.values import unscaled
from recon.models import Account, Calendars, Route, User
from recon.models.breaks import DAYS_TO_RESOLVE, level_of


class Routing:
    """Owners and due dates for one account's breaks. `owner` and `route` cache their answers by rule and cause."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.owner, self.route = cache(self._owner), cache(self._route)
        self._shift = cache(Calendars().of(account).shift)
        self._workers = User.workers()
        self._can_work = cache(lambda user_id: self._workers.filter(pk=user_id).exists())

    def _owner(self, rule: str, cause: str = "") -> User | None:
        best = self.route(rule, cause)
        return best.owner if best else None

    def _route(self, rule: str, cause: str) -> Route | None:
        """Return the most specific route whose owner may still own breaks.

        Naming the account counts most, then the cause, then the rule. The newest route wins a tie.
        """
        routes = Route.objects.filter(
            Q(account=self.account) | Q(account=None),
            rule__in=[rule, ""],
            cause__in=[cause, ""],
            owner__in=self._workers,
        ).select_related("owner")
        return max(routes, key=lambda r: (bool(r.account_id), bool(r.cause), bool(r.rule), r.pk), default=None)

    def owner_id(self, rule: str, last_owner_id: int | None = None) -> int | None:
        """Return the id of a break's owner. A break that returns keeps its last owner, if they may still own breaks."""
        if last_owner_id and self._can_work(last_owner_id):
            return last_owner_id
        return owner.pk if (owner := self.owner(rule)) else None

    def due(self, first_seen: date, cents: int | None) -> date:
        """Return the due date. The more that is at stake, the fewer business days are allowed."""
        return self._shift(first_seen, DAYS_TO_RESOLVE[level_of(None if cents is None else unscaled(cents, 2), age=0)])
