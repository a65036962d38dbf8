"""A column's sum, which says how many unknown values it leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from parsers.values import scaled, unscaled

# Figures that add up wherever they appear. A TAP or a charge does not, since its direction is held apart.
ADDITIVE = frozenset(
    {"par", "open_par", "original_par", "settled_par", "settlement_value", "market_value"}
    | {"original_face", "current_face", "revised_face", "long_current_face", "short_current_face"}
    | {"net_money", "debit_net_money", "credit_net_money"}
)


@dataclass(frozen=True)
class Total:
    value: Decimal | None  # none if no value is known
    unknown: int
    places: int = 2

    @classmethod
    def of_scaled(cls, values: pl.Series, places: int) -> "Total":
        known = values.drop_nulls().cast(pl.Int128)
        return cls(unscaled(int(known.sum()), places) if len(known) else None, values.null_count(), places)

    @classmethod
    def of_money(cls, values: Sequence[Decimal | None]) -> "Total":
        return cls.of_scaled(pl.Series([None if one is None else scaled(one, 2) for one in values], dtype=pl.Int128), 2)


def exported(header: Sequence[str], totals: Mapping[int, Total], title: str = "Total") -> list[object]:
    """An export's last row, from totals by their place in it. Its first cell names the sums that are not whole."""
    gaps = [f"{total.unknown} unknown in {header[place]}" for place, total in totals.items() if total.unknown]
    sums = (totals[place].value if place in totals else None for place in range(1, len(header)))
    return [f"{title}, without {'; '.join(gaps)}" if gaps else title, *sums]
