"""Expected reports, proposed from those that have been arriving."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from django.db.models import Max
from django.utils import timezone

from recon.kinds import KINDS
from recon.models import Account, Calendars, Expectation, Pass, Report
from recon.rules.core.business_days import Calendar

Frequency = Expectation.Frequency
_LOOKED_BACK = timedelta(100)
_IN_A_ROW = {Frequency.DAILY: 3, Frequency.WEEKLY: 3, Frequency.MONTHLY: 2}


@dataclass(frozen=True)
class Proposal:
    account: Account
    kind: str
    report_pass: str
    frequency: Frequency
    seen: int  # how many times in a row it has come

    @property
    def key(self) -> str:
        return f"{self.account.pk}:{self.kind}:{self.report_pass}:{self.frequency}"

    @property
    def title(self) -> str:
        return KINDS[self.kind].title + (f", {Pass(self.report_pass).label}" if self.report_pass else "")


def proposals() -> list[Proposal]:
    """For each kind of report that an account does not yet expect in any pass."""
    held = Report.objects.filter(current=True, business_date__lte=timezone.localdate()).exclude(
        report_pass=Pass.INTRADAY
    )
    if (latest := held.aggregate(day=Max("business_date"))["day"]) is None:
        return []
    expected = set(Expectation.objects.values_list("account", "kind"))
    days: dict[tuple[int, str, str], set[date]] = defaultdict(set)
    last_of: dict[int, date] = {}
    recent = held.filter(business_date__gte=latest - _LOOKED_BACK)
    for account, kind, report_pass, day in recent.values_list("account", "kind", "report_pass", "business_date"):
        last_of[account] = max(day, last_of.get(account, day))
        if (account, kind) not in expected:
            days[account, kind, report_pass].add(day)
    if not days:
        return []
    calendars, accounts, due_dates = Calendars(), Account.objects.in_bulk(last_of), cache(_due_dates)
    found = []
    for (account, kind, report_pass), came in days.items():
        due = due_dates(last_of[account], calendars.of(accounts[account]))
        for frequency, dates in due.items():
            # The account's latest day may still be coming in, so a gap there alone is no break in the run.
            dates = dates[1:] if dates and dates[0] == last_of[account] and dates[0] not in came else dates
            if (run := next((n for n, day in enumerate(dates) if day not in came), len(dates))) >= _IN_A_ROW[frequency]:
                if frequency == Frequency.DAILY or came <= set(due[frequency]):
                    found.append(Proposal(accounts[account], kind, report_pass, frequency, run))
                break
    order = list(KINDS)
    return sorted(found, key=lambda one: (one.account.code, order.index(one.kind), one.report_pass))


def _due_dates(last: date, calendar: Calendar) -> dict[Frequency, list[date]]:
    """For each frequency, the dates that a report would have had, the latest first."""
    days = [day for back in range(_LOOKED_BACK.days + 1) if calendar.is_open(day := last - timedelta(back))]
    following = dict(zip(days, [calendar.shift(last, 1), *days], strict=False))
    return {
        Frequency.DAILY: days,
        Frequency.WEEKLY: [day for day in days if following[day].isocalendar()[1] != day.isocalendar()[1]],
        Frequency.MONTHLY: [day for day in days if following[day].month != day.month],
    }
