"""Narrowing a frame by what the address asks."""

import polars as pl
from django.http import HttpRequest


def containing(request: HttpRequest, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with `q` in any text column."""
    if not (text := request.GET.get("q", "").strip().upper()):
        return rows
    found = pl.col(pl.String).str.to_uppercase().str.contains(text, literal=True).fill_null(False)
    return rows.filter(pl.any_horizontal(found))
