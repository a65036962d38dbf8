"""The charge for failing to deliver, as the Treasury Market Practices Group sets it."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal

# The bottom of the fed funds target in percent, each with the day that it took effect, oldest first.
Targets = Sequence[tuple[date, Decimal]]
FLOOR_FROM = date(2018, 7, 1)


def rate_on(day: date, targets: Targets) -> Decimal | None:
    """In percent a year. None for a day before the first target."""
    target = next((target for since, target in reversed(targets) if since <= day), None)
    return None if target is None else max(2 - target, Decimal(1 if day >= FLOOR_FROM else 0))


def days_between(first: date, end: date) -> Iterator[date]:
    """Calendar days, with `first` and without `end`."""
    return (first + timedelta(after) for after in range((end - first).days))


def rate_days(first: date, end: date, targets: Targets) -> list[Decimal] | None:
    """For each calendar month touched, the sum of its days' rates. None if any day has no rate."""
    months: dict[tuple[int, int], Decimal] = {}
    for day in days_between(first, end):
        if (rate := rate_on(day, targets)) is None:
            return None
        months[day.year, day.month] = months.get((day.year, day.month), Decimal(0)) + rate
    return list(months.values())


def charge(cents: int, months: Sequence[Decimal]) -> int:
    """In cents, from `rate_days`. FICC rounds each month apart, half up."""
    ratios = (month.as_integer_ratio() for month in months)
    return sum((cents * above + 18_000 * below) // (36_000 * below) for above, below in ratios)
