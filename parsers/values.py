"""Converts between the values in frames and Python's values.

Frames hold amounts as scaled integers, never as floats.
"""

from datetime import date
from decimal import Decimal


class SettlementDate(int):
    """A settlement date as the number YYYYMMDD. Day 00 means that only the month is known so far."""

    @classmethod
    def of(cls, day: date) -> "SettlementDate":
        return cls(day.year * 10000 + day.month * 100 + day.day)

    def as_date(self) -> date | None:
        return date(self // 10000, self // 100 % 100, self % 100) if self % 100 else None

    def __str__(self) -> str:
        return f"{self // 10000:04}-{self // 100 % 100:02}-{self % 100:02}"

    def __format__(self, spec: str) -> str:
        return format(int(self), spec) if spec else str(self)


def unscaled(value: int, places: int) -> Decimal:
    """Turn a scaled integer into a `Decimal`. It is built from text, so the decimal context can never round it."""
    return Decimal(f"{value}E-{places}")


def scaled(value: Decimal | int, places: int) -> int:
    """Return `value` × 10 ** `places` as an integer. Raises `ValueError` if that would need rounding."""
    numerator, denominator = value.as_integer_ratio()
    whole, remainder = divmod(numerator * 10**places, denominator)
    if remainder:
        raise ValueError(f"{value} has more than {places} decimal places")
    return int(whole)
