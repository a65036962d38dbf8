"""Says whether the reports behind an item of the Fund Settlement are all in, for every account of the aggregate."""

from datetime import date, timedelta

from recon.models import Account
from recon.reconcile.cash_due import REPORTS_BY_ITEM, CashDue, Key
from recon.reconcile.completeness import Completeness, State
from recon.reconcile.current_reports import CurrentReports

_LOOKED_BACK = timedelta(45)  # covers the 20 business days after which a silent account takes no report


class Dues(CashDue):
    """The cash that is due, with what `Completeness` says about each account's reports."""

    def __init__(self) -> None:
        super().__init__()
        self._since: date | None = None
        self._members: dict[int, Completeness] = {}

    def look_back_to(self, day: date) -> None:
        """Promise that no earlier day will be asked about until the next call, so that fewer reports need loading."""
        since = max(day, date.min + _LOOKED_BACK) - _LOOKED_BACK
        if not (self._members and (self._since or date.min) <= since):
            self._since, self._members = since, {}

    def source_day(self, key: Key) -> date:
        """Return the date of the report whose rows usually fall due on the key's day."""
        _, day, item = key
        return self.calendar.shift(day, -REPORTS_BY_ITEM[item][1].days_ahead)

    def is_followed(self, key: Key) -> bool:
        """Whether any account of the aggregate takes the item's report, so that the item can be checked."""
        return key in self.reports or any(state != State.NOT_TAKEN for _, state in self._absent(key))

    def lacking(self, key: Key) -> list[str]:
        """Return the codes of the accounts that take the item's report and lack it, if it may have had rows."""
        return sorted(
            account.code for account, state in self._absent(key) if state not in (State.NOT_TAKEN, State.EMPTY)
        )

    def _absent(self, key: Key) -> list[tuple[Account, State]]:
        """Return the aggregate's accounts that have no report of the item's kind for its usual day."""
        aggregate, day, item = key
        kind, source_day = REPORTS_BY_ITEM[item][0], self.source_day(key)
        have = {report.account_id for report in self.reports.get(key, ()) if report.business_date == source_day}
        absent = (self.accounts[pk] for pk in self.aggregates.members(aggregate, day) if pk not in have)
        return [(account, self._completeness(account).presence(kind, source_day).state) for account in absent]

    def _completeness(self, account: Account) -> Completeness:
        if account.pk not in self._members:
            self._members[account.pk] = Completeness(CurrentReports(account, self._since))
        return self._members[account.pk]
