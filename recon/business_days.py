"""Business days: the SIFMA calendar, less any days that an administrator has closed."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cache

_DAY = timedelta(1)


@cache
def _holidays(year: int) -> frozenset[date]:
    import holidays  # slow to import, and most commands never ask

    return frozenset(holidays.financial_holidays("XSIF", years=year))


class Calendar:
    def __init__(self, closed: Iterable[date] = ()) -> None:
        self.closed = frozenset(closed)
        self._ages: dict[tuple[date, date], int] = {}

    def is_open(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.closed and day not in _holidays(day.year)

    def between(self, start: date, end: date) -> Iterator[date]:
        """The business days after `start` and before `end`."""
        days = (start + _DAY * offset for offset in range(1, (end - start).days))
        return (day for day in days if self.is_open(day))

    def shift(self, day: date, count: int) -> date:
        step = _DAY if count > 0 else -_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_open(day):
                day += step
        return day

    def age(self, start: date, today: date) -> int:
        if (start, today) not in self._ages:
            self._ages[start, today] = sum(1 for _ in self.between(start, today + _DAY))
        return self._ages[start, today]
