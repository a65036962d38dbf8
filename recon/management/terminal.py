"""Formats rows as a plain-text table for a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal


def lines(header: Sequence[str], rows: Iterable[Sequence[object]], words: int) -> Iterator[str]:
    """Yield the table's lines. The first `words` columns are aligned left, and the other columns right."""
    texts = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        cells = (c.ljust(w) if n < words else c.rjust(w) for n, (c, w) in enumerate(zip(row, widths, strict=True)))
        yield "  ".join(cells).rstrip()


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:,f}"
    # Replace control characters, so that text from a file cannot send escape sequences to the terminal.
    return "" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))
