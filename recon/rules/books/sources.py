"""Combines one day's books from several sources into one set of rows."""

from collections.abc import Sequence

import polars as pl

from recon.rules.core.inputs import Sheet


def combined_rows(sheets: Sequence[Sheet]) -> pl.DataFrame:
    """Concatenate the rows of several books files.

    Matching needs `line` to be unique, so each file's numbering continues from the file before. `report` and
    `file_line` say where a row came from.
    """
    parts, lines_before = [], 0
    for sheet in sheets:
        rows = sheet["book_rows"]
        parts.append(
            rows.with_columns(report=pl.lit(sheet.id, pl.Int64), file_line="line", line=pl.col("line") + lines_before)
        )
        lines_before += rows["line"][-1] if rows.height else 0
    return pl.concat(parts)
