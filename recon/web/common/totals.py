"""The totals row of a table. Each total says how many unknown values it leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from parsers.values import scaled, unscaled

# Columns that can be summed in any table. A TAP or a fail charge cannot, since its sign is in a separate column.
ADDITIVE = frozenset(
    {"par", "open_par", "original_par", "settled_par", "settlement_value", "market_value"}
    | {"original_face", "current_face", "revised_face", "long_current_face", "short_current_face"}
    | {"net_money", "debit_net_money", "credit_net_money"}
)


@dataclass(frozen=True)
class Total:
    value: Decimal | None  # None if every value is unknown
    unknown: int  # how many values were unknown, and so are left out
    places: int = 2

    @classmethod
    def of_scaled(cls, values: pl.Series, places: int) -> "Total":
        known = values.drop_nulls().cast(pl.Int128)
        return cls(unscaled(int(known.sum()), places) if len(known) else None, values.null_count(), places)

    @classmethod
    def of_money(cls, values: Sequence[Decimal | None]) -> "Total":
        return cls.of_scaled(
            pl.Series([None if value is None else scaled(value, 2) for value in values], dtype=pl.Int128), 2
        )


def exported(header: Sequence[str], totals: Mapping[int, Total], title: str = "Total") -> list[object]:
    """Builds an export's last row from totals keyed by column index. Its first cell names any incomplete totals."""
    gaps = [f"{total.unknown} unknown in {header[index]}" for index, total in totals.items() if total.unknown]
    sums = (totals[index].value if index in totals else None for index in range(1, len(header)))
    return [f"{title}, without {'; '.join(gaps)}" if gaps else title, *sums]
