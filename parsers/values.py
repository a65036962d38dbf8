"""Values as Python sees them. Frames hold amounts as scaled integers, never as floats."""

from datetime import date
from decimal import Decimal


class SettlementDate(int):
    """YYYYMMDD, where day 00 is a settlement month that has no day yet."""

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
    """Built from text, so the decimal context's precision can never round it."""
    return Decimal(f"{value}E-{places}")


def scaled(value: Decimal | int, places: int) -> int:
    numerator, denominator = value.as_integer_ratio()
    whole, rest = divmod(numerator * 10**places, denominator)
    if rest:
        raise ValueError(f"{value} has more than {places} decimal places")
    return int(whole)
