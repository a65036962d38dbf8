"""The search box above a table whose rows are in a Polars frame."""

import polars as pl
from django.http import HttpRequest


def containing(request: HttpRequest, rows: pl.DataFrame) -> pl.DataFrame:
    """Keeps the rows in which any text column contains the request's `q` parameter, in upper or lower case."""
    if not (text := request.GET.get("q", "").strip().upper()):
        return rows
    found = pl.col(pl.String).str.to_uppercase().str.contains(text, literal=True).fill_null(False)
    return rows.filter(pl.any_horizontal(found))
