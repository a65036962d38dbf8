"""Reads CSV, and text with other delimiters such as tabs or semicolons."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from parsers.books.table import MAX_COLUMNS, Allowance, Gatherer, Grid
from parsers.books.terms import CUSIP, terms_named
from parsers.problems import Problem, Rejected

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "~": "tildes", "^": "carets"}
_USUAL = ",;\t|"
_OPENING = 1 << 16
_END = "\x1f"  # added as an extra last line; if it ends up inside a cell, a quote was never closed


def read(utf8: bytes) -> Grid:
    if b"\x1f" in utf8 or b"\x01" in utf8:  # reserved as `table.BETWEEN` and `cells.NUMBER`
        utf8 = utf8.replace(b"\x1f", b" ").replace(b"\x01", b" ")
    opening = utf8[:_OPENING].decode(errors="ignore")
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline="\n")
    notices, first = [], 1
    if hint := re.match(r'"?sep=(.)"?\n', opening):
        delimiter, first = hint[1], 2
        next(lines)
    elif _is_wrapped(opening):
        delimiter, lines = _delimiter("".join(map(_unwrapped, opening.splitlines(True)))), map(_unwrapped, lines)
        notices.append("Each line is one cell in quotes, so the quotes around it were taken off.")
    else:
        delimiter = _delimiter(opening)
    rows = Gatherer(Allowance())
    for line, cells in _records(lines, delimiter, first, notices):
        rows.add(line, cells)
    form = f"CSV with {DELIMITERS.get(delimiter, repr(delimiter))}"
    return rows.grid(delimiter=delimiter, notices=notices, form=form, ends_mid_line=not utf8.endswith(b"\n"))


def _records(lines: Iterable[str], delimiter: str, first: int, notices: list[str]) -> Iterator[tuple[int, list[str]]]:
    def ended() -> Iterator[str]:
        yield from lines
        yield _END

    line = first
    try:
        reader = csv.reader(ended(), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            following = reader.line_num + first
            if following > line + 1:
                _check_quotes(cells, delimiter, line, following - 1, notices)
            yield line, cells
            line = following
    except (csv.Error, ValueError, TypeError) as error:
        if "field limit" in str(error) and reader.line_num + first > line + 1:
            raise _never_closed(line) from error
        raise Rejected([Problem(f"this cannot be read as a table: {error}", line=line)]) from error


def _check_quotes(cells: list[str], delimiter: str, line: int, last: int, notices: list[str]) -> None:
    """Checks a record that spans several lines. A quoted cell may do that, but must not take in other trades."""
    if cells[-1].endswith(_END):
        rest = cells[-1].removesuffix(_END)
        if "\n" not in rest or "\n" in rest.rstrip() or delimiter in rest:
            raise _never_closed(line)
        notices.append(f"The quote opened on line {line}, the last, is never closed.")
        return
    for cell in cells:
        parts = cell.replace("\n", delimiter).split(delimiter)
        as_wide_as_a_row = cell.count(delimiter) >= max(len(cells) // 2, 1)
        if "\n" in cell and as_wide_as_a_row and any(CUSIP.fullmatch(part.strip(' "')) for part in parts):
            reason = f"the quote opened on line {line} is not closed until line {last}, and takes in other trades"
            raise Rejected([Problem(f"{reason}; remove the quote, or double it", line=line)])


def _never_closed(line: int) -> Rejected:
    return Rejected([Problem(f"the quote opened on line {line} is never closed; close it or remove it", line=line)])


def _delimiter(opening: str) -> str:
    """Returns the delimiter that reveals a header or, failing that, the one that occurs most evenly across lines."""
    named = {mark: _most_terms(opening, mark) for mark in DELIMITERS}
    best = max(named, key=lambda mark: named[mark])
    if named[best] >= 2:
        return best
    usual = max(_USUAL, key=lambda mark: _evenness(opening, mark))
    return usual if _evenness(opening, usual)[0] > 1 else max(DELIMITERS, key=lambda mark: _evenness(opening, mark))


def _most_terms(opening: str, mark: str) -> int:
    lines = (line for line in islice(opening.split("\n"), 1000) if mark in line)
    outside_quotes = (re.sub(r'"[^"]*"', lambda part: part[0].replace(mark, " "), line) for line in lines)
    return max((terms_named(line.split(mark, MAX_COLUMNS)[:MAX_COLUMNS]) for line in outside_quotes), default=0)


def _evenness(sample: str, mark: str) -> tuple[int, int]:
    """Scores a delimiter by how many lines have the same count of it, and then by that count.

    The true delimiter occurs equally often in most lines, including the header.
    """
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")[:200]
    counts = Counter(count for line in lines if (count := line.count(mark)))
    return max(((rows, count) for count, rows in counts.items()), default=(0, 0))


def _is_wrapped(opening: str) -> bool:
    """Whether whole lines are in quotes, as when Excel opens a CSV as one column and saves it again."""
    inner = "".join(_unwrapped(line) for line in opening.splitlines(True)[:50] if _unwrapped(line) != line)
    return any(_most_terms(inner, mark) >= 2 for mark in DELIMITERS)


def _unwrapped(line: str) -> str:
    whole = re.fullmatch(r'"((?:[^"]|"")*+)"[,;\s]*', line)
    return whole[1].replace('""', '"') + "\n" if whole else line
