"""The charge for failing to deliver, as the Treasury Market Practices Group sets it."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal

# Each fed funds target, oldest first: the day that it took effect, and the lower end of its range in percent.
Targets = Sequence[tuple[date, Decimal]]
# From this day, the rate is at least 1%.
FLOOR_FROM = date(2018, 7, 1)


def rate_on(day: date, targets: Targets) -> Decimal | None:
    """The fail charge rate, in percent a year: 2 less the fed funds target, with a floor.

    None before the first target.
    """
    target = next((target for since, target in reversed(targets) if since <= day), None)
    return None if target is None else max(2 - target, Decimal(1 if day >= FLOOR_FROM else 0))


def days_between(first: date, end: date) -> Iterator[date]:
    """The calendar days from `first` up to, but not including, `end`."""
    return (first + timedelta(after) for after in range((end - first).days))


def rate_days(first: date, end: date, targets: Targets) -> list[Decimal] | None:
    """The sum of the daily rates in each calendar month of the fail. None if any day has no rate."""
    months: dict[tuple[int, int], Decimal] = {}
    for day in days_between(first, end):
        if (rate := rate_on(day, targets)) is None:
            return None
        months[day.year, day.month] = months.get((day.year, day.month), Decimal(0)) + rate
    return list(months.values())


def charge(cents: int, months: Sequence[Decimal]) -> int:
    """The fail charge on `cents`, with `months` from `rate_days`. FICC rounds each month separately, half up."""
    ratios = (month.as_integer_ratio() for month in months)
    return sum(
        (cents * numerator + 18_000 * denominator) // (36_000 * denominator) for numerator, denominator in ratios
    )
