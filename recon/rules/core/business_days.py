"""Business days: a market's calendar, with the days that an administrator has closed or opened."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from functools import cache

SIFMA, NYSE, DTC = "sifma", "nyse", "dtc"
# A day is a holiday only if all of the calendar's markets are closed. DTC is open if the banks or the exchange are.
_MARKETS = {SIFMA: ("XSIF",), NYSE: ("XNYS",), DTC: ("XFED", "XNYS")}
_DAY = timedelta(1)


@cache
def _holidays(name: str, year: int) -> frozenset[date]:
    import holidays  # imported here because it is slow to import, and most commands do not need it

    return frozenset.intersection(*(frozenset(holidays.financial_holidays(m, years=year)) for m in _MARKETS[name]))


@cache
def _good_friday(year: int) -> date:
    from dateutil.easter import easter

    return easter(year) - 2 * _DAY


class Calendar:
    """The business days of one market. `closed` and `opened` are the exceptions that an administrator has made."""

    def __init__(self, closed: Iterable[date] = (), opened: Iterable[date] = (), name: str = SIFMA) -> None:
        self.closed, self.opened, self.name = frozenset(closed), frozenset(opened), name
        self._ages: dict[tuple[date, date], int] = {}

    def is_open(self, day: date) -> bool:
        """Whether trades settle and reports are due on this day.

        In a year when SIFMA only closes early on Good Friday, bonds trade on that day but do not settle.
        """
        no_settlement = self.name == SIFMA and day == _good_friday(day.year) and day not in self.opened
        return self.is_trading_day(day) and not no_settlement

    def is_trading_day(self, day: date) -> bool:
        if day in self.opened:
            return True
        return day.weekday() < 5 and day not in self.closed and day not in _holidays(self.name, day.year)

    def between(self, start: date, end: date) -> Iterator[date]:
        """The business days after `start` and before `end`."""
        days = (start + _DAY * offset for offset in range(1, (end - start).days))
        return (day for day in days if self.is_open(day))

    def shift(self, day: date, count: int) -> date:
        """The date `count` business days after `day`, or before it if `count` is negative."""
        step = _DAY if count > 0 else -_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_open(day):
                day += step
        return day

    def age(self, start: date, today: date) -> int:
        """The number of business days after `start`, up to and including `today`."""
        if (start, today) not in self._ages:
            self._ages[start, today] = sum(1 for _ in self.between(start, today + _DAY))
        return self._ages[start, today]


class JointCalendar(Calendar):
    """A calendar whose business days a function decides, such as the days on which any of several calendars is open."""

    def __init__(self, is_open: Callable[[date], bool]) -> None:
        super().__init__()
        self._is_open = is_open

    def is_open(self, day: date) -> bool:
        return self._is_open(day)
