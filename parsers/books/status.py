"""Finds the rows that a books file itself marks as no longer open, such as cancelled or settled trades."""

import re
from dataclasses import dataclass, field

import polars as pl

from parsers.books.cells import NUMBER
from parsers.books.choices import Choices
from parsers.books.dates import is_date
from parsers.books.headers import Header
from parsers.books.mapping import heading
from parsers.books.table import Rows, cell_at
from parsers.books.terms import key, words
from parsers.books.values import could_be
from parsers.problems import quoted

CLOSED = (
    r"cancel(?:l?ed|lation)?|canc?|cxl[de]*|cncl[d]?|cnx|void(?:ed)?|deleted?|reversed|reversal|rejected|busted|dead"
    r"|closed|(?:fully )?settled|paired[- ]?off|pair[- ]?off|netted|expired|matured|inactive|replaced|superseded"
)
_OPEN = re.compile(
    r"o|open|a|active|live|new|ok|valid|booked|pending|(?:un)?(?:matched|confirmed|compared|allocated)|affirmed"
    r"|verified|approved|amended|novated|unsettled|outstanding|partial(?:ly \w+)?|"
)
_STATUS = re.compile(r"\b(?:status|state|stat|sts|lifecycle)\b")
_YES_IS_CLOSED = re.compile(rf"(?:is |trade )?(?:{CLOSED})(?: flag| ind\w*| y n| date| on| at)?")
_NO_IS_CLOSED = re.compile(r"(?:is )?(?:active|open|live)(?: flag| ind\w*| y n)?")
_NO = ("n", "no", "false", "f", "0")
_FEW = 20  # a column with more distinct values than this is not offered as a status column
_MOST = 200  # the most values kept of a known status column, which may hold many, such as cancellation dates


@dataclass
class Status:
    """The status column and the rows that it leaves out. `reasons` says why a person must be asked about it."""

    column: int | None = None
    leave_out: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    left_out: dict[str, list[int]] = field(default_factory=dict)  # the line numbers left out for each reason
    reasons: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def counts(rows: Rows, column: int, most: int = _MOST) -> dict[str, int]:
    """Returns the column's commonest values, each with its number of rows."""
    found = rows.column(column).str.strip_prefix(NUMBER).value_counts()
    return dict(found.sort(["count", "cell"], descending=[True, False]).head(most).iter_rows())


def few_values(rows: Rows, status_column: int | None) -> dict[int, dict[str, int]]:
    """Returns the value counts of each column that might be a status, for a person to choose from."""
    sample = rows.sample()
    found: dict[int, dict[str, int]] = {}
    for column in range(max(map(len, sample), default=0)):
        seen = {cell_at(cells, column) for cells in sample}
        may_be = len(seen) <= _FEW and any(seen) and len(found) < 50
        if may_be and len(values := counts(rows, column, _FEW + 1)) <= _FEW:
            found[column] = values
    if status_column is not None:
        found[status_column] = counts(rows, status_column)
    return dict(sorted(found.items()))


def read_status(header: Header, rows: Rows, columns: dict[str, int], said: Choices) -> Status:
    """Leaves out the rows whose status a person chose to leave out, and asks about statuses not yet answered."""
    status = Status(said.status_column, said.leave_out, said.keep)
    leave_out = {value.strip().casefold() for value in said.leave_out}
    answered = leave_out | {value.strip().casefold() for value in said.keep}
    if said.status_column is not None and leave_out:
        cells = rows.column(said.status_column).str.strip_prefix(NUMBER)
        for value in cells.unique().sort():
            if value.casefold() in leave_out:
                why = f"{heading(header, said.status_column)} is {value or 'blank'}"
                status.left_out[why] = rows.lines.filter(cells == value).to_list()
        rows = rows.without([line for lines in status.left_out.values() for line in lines])
    for column in _possible_status_columns(header, rows, columns, said.status_column):
        name, values = heading(header, column), counts(rows, column, len(rows))
        closed, unclear = _closed_and_unclear(name, values, column == said.status_column)
        # Once a person has chosen the status column, ask again only about a new value that looks closed.
        unanswered = [
            text
            for text in (closed if said.status_column is not None else closed + unclear)
            if text.casefold() not in answered
        ]
        if not unanswered:
            continue
        found = ", ".join(f"{quoted(value)} in {values[value]:,} row(s)" for value in unanswered[:5])
        if said.status_column not in (None, column):
            status.notices.append(f"The column {quoted(name)} has {found}. Those rows are read as open trades.")
        elif not status.reasons:
            status.reasons.append(f"The column {quoted(name)} has {found}; say which rows are not open trades.")
            status.column = column
            status.leave_out = (*said.leave_out, *(text for text in closed if text.casefold() not in answered))[:_MOST]
            status.keep = tuple(
                dict.fromkeys([*said.keep, *(text for text in values if text not in status.leave_out)])
            )[:_MOST]
    return status


def is_closed(name: str, value: str) -> bool:
    """Whether this value, in a status column with this heading, says that a trade is no longer open."""
    return bool(_closed_and_unclear(name, {value: 1}, chosen=True)[0])


def _possible_status_columns(header: Header, rows: Rows, columns: dict[str, int], chosen: int | None) -> list[int]:
    """Returns the chosen column, those headed as a status, and those with a cell that says only "Void" or the like."""
    patterns = (_STATUS.search, _YES_IS_CLOSED.fullmatch, _NO_IS_CLOSED.fullmatch)
    found = [column for column, cell in enumerate(header.cells) if any(match(words(cell)) for match in patterns)]
    marked = rows.where(pl.col("text").str.contains(rf"(?i)(?:^|\x1f)\W?(?:{CLOSED})\W?(?:\x1f|$)"))
    for cells in marked.sample(1_000):
        found += [column for column, cell in enumerate(cells) if re.fullmatch(CLOSED, words(cell))]
    unread = [column for column in found if column not in columns.values()]
    return list(dict.fromkeys(([] if chosen is None else [chosen]) + unread))[:_FEW]


def _closed_and_unclear(name: str, values: dict[str, int], chosen: bool) -> tuple[list[str], list[str]]:
    """Returns the column's values that look closed, and the unfamiliar values that a person must explain."""
    if _YES_IS_CLOSED.fullmatch(words(name)):
        # An amount under "Settled" is the part of an open trade that has settled.
        flagged = [value for value in values if key(value).strip("0") not in (*_NO, "", "na", "null")]
        return [
            value
            for value in flagged
            if value == "1" or (len(value) > 7 and is_date(value)) or not could_be("open_par", value)
        ], []
    if _NO_IS_CLOSED.fullmatch(words(name)):
        return [value for value in values if key(value) in _NO], []
    if not (chosen or _STATUS.search(words(name))):
        return [value for value in values if len(value) < 20 and re.fullmatch(CLOSED, words(value))], []
    still_open = r"(?<!not )(?<!partially )(?<!partly )(?<!part )"
    closed = [value for value in values if re.search(rf"{still_open}\b(?:{CLOSED})\b|^[xcd]$", words(value))]
    unclear = [value for value in values if value not in closed and not _OPEN.fullmatch(words(value))]
    return closed, unclear if 1 < len(values) <= _FEW else []
