"""A report's content as a checksum that is the same in every form the file may take."""

import hashlib
import io
from collections.abc import Collection, Iterable, Iterator

import polars as pl

from parsers.tables import Tables

# A rule reads these, and is not checked where they are blank, so there blank is not zero.
_BLANK_MATTERS = ("market_price", "market_value", "profit_loss", "cash_rate", "stock_rate")
_SLICE = 20_000


def digest(tables: Tables, header: Iterable[object] = (), unordered: Collection[str] = ()) -> str:
    """Stored reports are known by this, so what it covers and how must never change.

    The tables named in `unordered` are taken in sorted order.
    """
    checksum = hashlib.sha256("|".join(map(str, header)).encode())
    for name, frame in sorted(tables.items()):
        if frame.height:
            order = frame.select(pl.arg_sort_by(frame.drop("line").columns)).to_series() if name in unordered else None
            content = pl.DataFrame(list(_content(frame)))
            checksum.update(name.encode())
            for start in range(0, frame.height, _SLICE):  # so that a large report is not in memory twice
                part = content.slice(start, _SLICE) if order is None else content[order.slice(start, _SLICE)]
                text = io.BytesIO()
                part.write_csv(text, include_header=start == 0)
                checksum.update(text.getbuffer())
    return checksum.hexdigest()


def _content(frame: pl.DataFrame) -> Iterator[pl.Series]:
    """Line numbers are form, and so is the choice of blank or zero for an unused amount."""
    columns = frame.to_dict()
    for name, column in sorted(columns.items()):
        if name == "line" or name.endswith("_line"):
            continue
        if name == "settled_par":
            column = column.fill_null(0).zip_with(columns["open_par"] == columns["original_par"], column)
        elif name.endswith("_sign") and (amount := columns.get(name.removesuffix("_sign"))) is not None:
            column = column.set(amount.fill_null(0) == 0, None)
        elif column.dtype == pl.Int64 and name not in _BLANK_MATTERS and column.null_count() < frame.height:
            column = column.set(column == 0, None)
        if column.null_count() < frame.height:
            yield column.alias(name)
