"""A report's content as a checksum that is the same in every form the file may take."""

import hashlib
from collections.abc import Iterable

import polars as pl

from parsers.tables import Tables

# A rule reads these, and is not checked where they are blank, so there blank is not zero.
_BLANK_MATTERS = ("market_price", "market_value", "profit_loss", "cash_rate", "stock_rate")
_SLICE = 100_000


def digest(tables: Tables, header: Iterable[object] = ()) -> str:
    checksum = hashlib.sha256("|".join(map(str, header)).encode())
    for name, frame in sorted(tables.items()):
        if frame.is_empty():
            continue
        checksum.update(name.encode())
        content = [_plain(frame, c) for c in sorted(frame.columns) if c != "line" and not c.endswith("_line")]
        for part in frame.iter_slices(_SLICE):
            checksum.update(part.select(content).write_csv(include_header=False).encode())
    return checksum.hexdigest()


def _plain(frame: pl.DataFrame, name: str) -> pl.Expr:
    column = pl.col(name)
    if name == "settled_par":  # nothing settled may be written either way
        untouched = pl.col("open_par") == pl.col("original_par")
        return pl.when(untouched).then(column.fill_null(0)).otherwise(column)
    if name.endswith("_sign") and (amount := name.removesuffix("_sign")) in frame.columns:
        return pl.when(pl.col(amount) != 0).then(column).alias(name)
    if frame.schema[name] == pl.Int64 and name not in _BLANK_MATTERS:
        return column.fill_null(0)
    return column
