"""The words in which a kind declares what calls for it: the records that show that a day must have such a report.

`recon.reconcile.completeness` reads these declarations. See docs/completeness.md.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from enum import Enum

import polars as pl

Tables = Mapping[str, pl.DataFrame]  # a stored report reads each table only when it is asked for


@dataclass(frozen=True, eq=False)
class Tally:
    """Some of a report's rows, which are counted when the report is stored because they call for another report."""

    name: str
    # Given the report's tables and date, returns the rows' `line` and their `amount` in cents.
    rows: Callable[[Tables, date], pl.DataFrame]
    # What one such row is, and what several are, to follow "The P&S of 9 December has 2 ...".
    words: tuple[str, str]
    is_cash: bool = False  # the amount is money, and not par


def rows_of(table: str, amount: str | pl.Expr, where: pl.Expr | None = None) -> Callable[[Tables, date], pl.DataFrame]:
    """Return a value for `Tally.rows`: all of a table's rows, or those that `where` selects."""

    def rows(tables: Tables, day: date) -> pl.DataFrame:
        frame = tables[table]
        return (frame if where is None else frame.filter(where)).select_seq("line", amount=amount)

    return rows


@dataclass(frozen=True)
class RowsOn:
    """A report is called for when the same day's report of another kind has rows in one of its tallies."""

    kind: str
    tally: str
    # The other report cannot be checked without this one, so it is awaited even by an account that has never had one.
    even_if_never_sent: bool = False


class Clue(Enum):
    """The other things that call for a report. Each needs more than one day's tally to see."""

    OPEN_COMMITMENTS = "The day falls between two Open Commitments"
    BOOKS = "The firm's books for the day are in"
    GENERIC_POOLS = "The P&S allocates pools to generic trades that no netting or conversion accounts for"
    SPECIFIED_POOLS = "The P&S delivers specified or stipulated pools that no conversion accounts for"
    OPEN_OBLIGATIONS = "The last Status, or an Activity since, left an obligation open"
    CHANGED_STATUS = "Two Statuses differ"
    TAP_DUE = "A TAP falls due"
    INCOME_DUE = "A linked DTC participant has income due"
    NEW_TRADES = "A linked MBSD account has a new trade"
    CASH_DIFFERS = "The Fund Settlement paid something other than the reports add up to"


Caller = RowsOn | Clue
