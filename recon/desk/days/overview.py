"""The home page's charts: open breaks by age and by rule, and the number open on each recent day."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

from django.db.models import Count, Q
from django.utils import timezone

from recon.desk.breaks.ages import AGES, age_label
from recon.desk.breaks.open_now import OpenNow, open_now
from recon.kinds import RULES
from recon.models import Break, Calendars

_TREND_DAYS = 15


@dataclass(frozen=True)
class Bar:
    label: str
    count: int
    percent: int  # of the longest bar
    query: str = ""  # the query string that filters the list of breaks to this bar


@dataclass(frozen=True)
class Overview:
    open: int
    by_age: list[Bar]
    by_rule: list[Bar]
    trend: list[Bar]
    # The breaks closed and opened since the trend's last day. They explain why its last bar may differ from `open`.
    closed_since: int = 0
    opened_since: int = 0


def overview(last: date, now: OpenNow | None = None) -> Overview:
    """The charts of the breaks that are open today, with a trend that ends on the day `last`."""
    now = now or open_now()
    calendars, accounts, today = Calendars(), now.accounts, timezone.localdate()
    desk_calendar = calendars.of_any(accounts.values())
    days = [desk_calendar.shift(last, -back) for back in reversed(range(_TREND_DAYS))]
    ages: Counter[str] = Counter()
    rules: Counter[str] = Counter()
    spans: Counter[tuple[date, date]] = Counter()  # by the dates of opening and closing; `date.max` if still open
    for account, rule, first_seen, count in now.breaks.counted_by("account", "rule", "first_seen"):
        age = calendars.of(accounts[account]).age(first_seen, today)
        ages[next(band for band, (_, high) in AGES.items() if high is None or age <= high)] += count
        rules[rule] += count
        spans[first_seen, date.max] += count
    closed = Break.objects.filter(
        Q(resolved_on__gt=days[0]) | Q(cleared_on__gt=days[0]), status__in=["resolved", "cleared"]
    )
    for first_seen, resolved, cleared, count in closed.values_list("first_seen", "resolved_on", "cleared_on").annotate(
        n=Count("*")
    ):
        spans[first_seen, resolved or cleared] += count
    return Overview(
        open=rules.total(),
        closed_since=sum(n for (start, end), n in spans.items() if start <= last < end < date.max),
        opened_since=sum(n for (start, end), n in spans.items() if last < start and end == date.max),
        by_age=_bars([(age_label(band), ages[band], f"age={band}") for band in AGES]),
        by_rule=_bars([(RULES[rule].title, count, f"rule={rule}") for rule, count in rules.most_common(8)]),
        trend=_bars(
            [(str(day), sum(n for (start, end), n in spans.items() if start <= day < end), "") for day in days]
        ),
    )


def _bars(rows: list[tuple[str, int, str]]) -> list[Bar]:
    longest = max((count for _, count, _ in rows), default=0) or 1
    return [Bar(label, count, -(-100 * count // longest), query) for label, count, query in rows]
