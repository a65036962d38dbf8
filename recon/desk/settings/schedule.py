"""Proposes which reports each account should expect, from the reports that have been arriving regularly."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from django.db.models import Max
from django.utils import timezone

from recon.kinds import KINDS
from recon.models import Account, Calendars, EndedKind, Expectation, Pass, Report
from recon.rules.core.business_days import Calendar

Frequency = Expectation.Frequency
_LOOKED_BACK = timedelta(100)
# How many times in a row a report must have arrived before it is proposed.
_IN_A_ROW = {Frequency.DAILY: 3, Frequency.WEEKLY: 3, Frequency.MONTHLY: 2}


@dataclass(frozen=True)
class Proposal:
    """A report that has arrived regularly, and that its account could be set to expect."""

    account: Account
    kind: str
    report_pass: str
    frequency: Frequency
    seen: int  # how many times in a row the report has arrived

    @property
    def key(self) -> str:
        return f"{self.account.pk}:{self.kind}:{self.report_pass}:{self.frequency}"

    @property
    def title(self) -> str:
        return KINDS[self.kind].title + (f", {Pass(self.report_pass).label}" if self.report_pass else "")


def proposals() -> list[Proposal]:
    """The proposals for all accounts.

    A kind is left out if the account already expects it in any pass, or no longer takes it, or if its publisher sends
    it on only a few days of a month.
    """
    reports = Report.objects.filter(current=True, business_date__lte=timezone.localdate()).exclude(
        report_pass=Pass.INTRADAY
    )
    if (latest := reports.aggregate(day=Max("business_date"))["day"]) is None:
        return []
    expected = set(Expectation.objects.values_list("account", "kind"))
    expected |= set(EndedKind.objects.values_list("account", "kind"))
    days: dict[tuple[int, str, str], set[date]] = defaultdict(set)
    last_day_of: dict[int, date] = {}
    recent = reports.filter(business_date__gte=latest - _LOOKED_BACK)
    for account, kind, report_pass, day in recent.values_list("account", "kind", "report_pass", "business_date"):
        last_day_of[account] = max(day, last_day_of.get(account, day))
        if (account, kind) not in expected and KINDS[kind].sent_daily:
            days[account, kind, report_pass].add(day)
    if not days:
        return []
    calendars, accounts, due_dates = Calendars(), Account.objects.in_bulk(last_day_of), cache(_due_dates)
    found = []
    for (account, kind, report_pass), arrived in days.items():
        due = due_dates(last_day_of[account], calendars.of(accounts[account]))
        for frequency, dates in due.items():
            # The account's latest reports may still be arriving, so a gap on that day does not end the run.
            dates = dates[1:] if dates and dates[0] == last_day_of[account] and dates[0] not in arrived else dates
            if (run := next((n for n, day in enumerate(dates) if day not in arrived), len(dates))) >= _IN_A_ROW[
                frequency
            ]:
                if frequency == Frequency.DAILY or arrived <= set(due[frequency]):
                    found.append(Proposal(accounts[account], kind, report_pass, frequency, run))
                break
    order = list(KINDS)
    return sorted(found, key=lambda proposal: (proposal.account.code, order.index(proposal.kind), proposal.report_pass))


def _due_dates(last: date, calendar: Calendar) -> dict[Frequency, list[date]]:
    """For each frequency, the business dates up to `last` for which a report would have been due, latest first."""
    days = [day for back in range(_LOOKED_BACK.days + 1) if calendar.is_open(day := last - timedelta(back))]
    following = dict(zip(days, [calendar.shift(last, 1), *days], strict=False))
    return {
        Frequency.DAILY: days,
        Frequency.WEEKLY: [day for day in days if following[day].isocalendar()[1] != day.isocalendar()[1]],
        Frequency.MONTHLY: [day for day in days if following[day].month != day.month],
    }
