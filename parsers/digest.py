"""A checksum of a report's content, which is the same whatever the file's encoding, line ends or padding."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import polars as pl

from parsers.tables import Tables, is_line_number

# In these columns a blank differs from a zero, because the rules that read them skip a row that is blank.
_BLANK_MATTERS = ("market_price", "market_value", "profit_loss", "cash_rate", "stock_rate")
_SLICE = 20_000


def digest(tables: Tables, header: Iterable[object] = (), unordered: Collection[str] = ()) -> str:
    """Return the SHA-256 of a report's header values and tables.

    Stored reports are identified by this digest, so what it covers and how it is computed must never change. The rows
    of the tables named in `unordered` are sorted first, so their order in the file does not matter.
    """
    checksum = hashlib.sha256(_opening(header))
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


def digests(reports: Sequence[Tables], headers: Iterable[Iterable[object]]) -> list[str]:
    """Return the `digest` of each of many reports, faster than a call for each.

    The reports must be small and share a layout, and no value may contain a line end.
    """
    checksums = [hashlib.sha256(_opening(header)) for header in headers]
    for name in sorted(reports[0]):
        for index, text in _texts([tables[name] for tables in reports]):
            checksums[index].update(f"{name}{text}".encode())
    return [checksum.hexdigest() for checksum in checksums]


def _texts(frames: list[pl.DataFrame]) -> Iterator[tuple[int, str]]:
    """Yield the index and CSV text of each frame that has rows.

    Frames that use the same columns are written at once.
    """
    content, start = pl.DataFrame(list(_content(pl.concat(frames, rechunk=True)))), 0
    by_used_columns: dict[tuple[bool, ...], dict[int, pl.DataFrame]] = defaultdict(dict)
    for index, frame in enumerate(frames):
        if frame.height:
            rows, start = content.slice(start, frame.height), start + frame.height
            by_used_columns[tuple(nulls < rows.height for nulls in rows.null_count().row(0))][index] = rows
    for used, parts in by_used_columns.items():
        lines = iter(pl.concat(parts.values())[:, list(used)].write_csv().split("\n"))
        names = next(lines)
        for index, rows in parts.items():
            yield index, "\n".join([names, *islice(lines, rows.height), ""])


def _opening(header: Iterable[object]) -> bytes:
    return "|".join(map(str, header)).encode()


def _content(frame: pl.DataFrame) -> Iterator[pl.Series]:
    """Yield the columns that the digest covers, in order of name.

    Differences that are only of form are removed: line numbers, the choice of blank or zero for an unused amount, the
    sign of a zero amount, and columns that are wholly null.
    """
    columns = frame.to_dict()
    for name, column in sorted(columns.items()):
        if is_line_number(name):
            continue
        if name == "settled_par":
            column = column.fill_null(0).zip_with(columns["open_par"] == columns["original_par"], column)
        elif name.endswith("_sign") and (amount := columns.get(name.removesuffix("_sign"))) is not None:
            column = column.set(amount.fill_null(0) == 0, None)
        elif column.dtype == pl.Int64 and name not in _BLANK_MATTERS and column.null_count() < frame.height:
            column = column.set(column == 0, None)
        if column.null_count() < frame.height:
            yield column.alias(name)
