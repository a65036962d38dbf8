"""Applies Django's filter conditions to a Polars frame, so that one filter serves both a queryset and a frame."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from typing import Any

import polars as pl
from django.db.models import Model, Q, QuerySet

from parsers.values import scaled
from recon.storage import bulk

_LOOKUPS: dict[str, Callable[[pl.Expr, Any], pl.Expr]] = {
    "exact": lambda column, value: column.is_null() if value is None else column == value,
    "in": lambda column, values: column.is_in(values.implode() if isinstance(values, pl.Series) else list(values)),
    "isnull": lambda column, value: column.is_null() == value,
    "lt": operator.lt,
    "lte": operator.le,
    "gte": operator.ge,
}


@dataclass(frozen=True)
class FilterableFrame:
    """A frame with a queryset's `filter` and `exclude` methods.

    Its columns are named like the model's lookup paths, as in `account__code`. A lookup that is not in `_LOOKUPS` is an
    error.
    """

    frame: pl.DataFrame
    wanted: Q = Q()

    def filter(self, *conditions: Q, **lookups: Any) -> "FilterableFrame":
        return FilterableFrame(self.frame, self.wanted & Q(*conditions, **lookups))

    def exclude(self, *conditions: Q, **lookups: Any) -> "FilterableFrame":
        return self.filter(~Q(*conditions, **lookups))

    def and_also(self, pk: int) -> "FilterableFrame":
        """Include the row with this id, whether or not it matches the filters so far."""
        return FilterableFrame(self.frame, Q(self.wanted, Q(id=pk), _connector=Q.OR))

    def lazy(self) -> pl.LazyFrame:
        return self.frame.lazy().filter(as_expression(self.wanted))

    def count(self) -> int:
        return int(self.lazy().select(pl.len()).collect(engine="in-memory").item())

    def counted_by(self, *columns: str) -> list[tuple[Any, ...]]:
        """A tuple for each combination of these columns' values: the values, then the number of matching rows."""
        return self.lazy().group_by(columns).len().sort(columns).collect().rows()


def as_expression(condition: Q) -> pl.Expr:
    """Translate a Django `Q` into a Polars expression."""
    parts = [as_expression(child) if isinstance(child, Q) else _lookup(*child) for child in condition.children]  # type: ignore[misc]
    whole = reduce({Q.AND: operator.and_, Q.OR: operator.or_}[condition.connector], parts or [pl.lit(True)])
    return ~whole if condition.negated else whole


def _lookup(path: str, value: Any) -> pl.Expr:
    column, _, name = path.rpartition("__")
    if name not in _LOOKUPS:
        column, name = path, "exact"
    return _LOOKUPS[name](pl.col(column), _as_in_a_frame(value)).fill_null(False)


def _as_in_a_frame(value: Any) -> Any:
    """A row is its id, and an amount is its cents. A subquery, such as a search of text, is left to the database."""
    if isinstance(value, QuerySet):
        return bulk.read(value, "id")["id"]
    if isinstance(value, Decimal):
        return scaled(value, 2)
    return value.pk if isinstance(value, Model) else value
