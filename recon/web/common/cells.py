"""A cell as django-tables2 renders it. That asks anew for each cell what is the same down a column."""

from collections.abc import Callable
from typing import Any

from django_tables2.utils import Accessor, signature

_GIVEN = {"value", "record", "table"}


def cell_maker(bound: Any) -> Callable[[Any], Any]:
    accessor, (wanted, takes_any) = Accessor(bound.accessor), signature(bound.render)
    if bound.link or takes_any or not _GIVEN.issuperset(wanted) or len(accessor.bits) != 1:
        return lambda row: row.get_cell(bound.name)
    default, empty = bound.default, bound.column.empty_values

    def make(row: Any) -> Any:
        record = row.record
        display = getattr(record, f"get_{accessor}_display", None)  # a model's field with choices
        value = display() if display else accessor.resolve(record, quiet=True)
        if value in empty:
            return default
        given = {"value": value, "record": record, "table": row.table}
        return bound.render(**{name: given[name] for name in wanted})

    return make
