"""How each P&S row changes a trade's open par.

A row's effect depends on how much of the trade is open at that point, so this is a Python loop and not a Polars
expression.
"""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import polars as pl

CREATES, CANCELS = ("TCR", "NCRT", "RCRT"), ("CAN", "NCAN")
_LOWERS = ("NOS", "PCAN", *CANCELS)
_MAX_CANCEL_SUMS = 4096  # enough for twelve partial cancels of different sizes on one trade
_FIGURES = ("new", "cancelled", "settled", "allowed")
MOVEMENTS = pl.Schema(
    {
        "trade_number": pl.String,
        **dict.fromkeys(_FIGURES, pl.Int64),
        "latest": pl.UInt32,  # the position of the trade's latest P&S row, which gives its terms
        # A row settled or cancelled par before the earlier report or any P&S had shown the trade open.
        "lowered_unknown": pl.Boolean,
        # The latest row has the status FSET (fully settled).
        "called_settled": pl.Boolean,
    }
)


class _Row(NamedTuple):
    trade_number: str
    position: int
    turn: int  # the index of the P&S report that the row is on
    activity: str
    status: str
    par: int
    opening: int | None  # open par on the earlier Open Commitment, or None if the trade is not on it
    closing: int
    millionths: int  # the variance allowed on the trade's settlements, in parts per million


@dataclass
class _Trade:
    """The running state of one trade as its P&S rows are applied."""

    opening: int
    known: bool  # the trade is on the earlier report, or a P&S row has created it
    millionths: int
    new: int = 0
    cancelled: int = 0
    settled: int = 0
    latest: int = 0
    lowered_unknown: bool = False
    called_settled: bool = False
    # A partial cancel may or may not have taken effect. This holds every total that the partial cancels could reach.
    may_cancel: set[int] = field(default_factory=set)

    @property
    def still_open(self) -> int:
        return self.opening + self.new - self.cancelled - self.settled

    def allowed(self, closing: int, cancelled: int = 0) -> int:
        """The variance allowed, in cents.

        Open par falls by whole lots, so the variance is a share of the lots settled.
        """
        lots = self.still_open + self.settled - cancelled - closing
        return abs(lots) * self.millionths // 10**6 if self.settled else 0

    def cancelled_to_reach(self, closing: int) -> int | None:
        """The par that partial cancels must have removed to leave `closing` open, or None if no total fits."""
        gap = self.still_open - closing
        return next(
            (par for par in sorted({0, *self.may_cancel}) if abs(gap - par) <= self.allowed(closing, par)), None
        )

    @property
    def closed(self) -> bool:
        return self.still_open <= 0 or self.cancelled_to_reach(0) is not None

    def apply_one_report(self, rows: list[_Row]) -> None:
        """Apply the trade's rows from one P&S.

        FICC sorts a P&S by CUSIP and not by time. So a row that creates the trade is applied first, and a repriced
        replacement (RCRT) is applied once the trade that it replaces has closed.
        """
        if self.still_open <= self.allowed(0) and (
            first := next((row for row in rows if row.activity in CREATES), None)
        ):
            rows = [first, *(row for row in rows if row is not first)]
        replacement = None
        for row in rows:
            if row.activity == "RCRT" and not self.closed:
                replacement = row
            self._apply(row)
            if replacement and replacement is not row and self.closed:
                self._apply(replacement)
                replacement = None

    def _apply(self, row: _Row) -> None:
        self.latest, self.called_settled = row.position, row.status == "FSET"
        self.lowered_unknown |= not self.known and row.activity in _LOWERS
        if row.activity in CREATES and self.closed and not (row.activity == "TCR" and self._closed_only_by_pcan):
            self.cancelled += self.cancelled_to_reach(0) or 0
            self.new, self.known, self.may_cancel = self.new + row.par, True, set()
        elif row.activity == "NOS":
            self.settled += row.par
        elif not self.known and row.activity in _LOWERS and not self.cancelled:
            self.cancelled = row.par  # so that the roll-forward shows par leaving a trade that was never open
        if "PCAN" in (row.activity, row.status):
            par = row.par or max(self.still_open, 0)
            self.may_cancel |= {par, *(par + other for other in sorted(self.may_cancel)[:_MAX_CANCEL_SUMS])}
        elif row.activity in CANCELS or row.status in CANCELS:
            self.cancelled += max(self.still_open, 0)

    @property
    def _closed_only_by_pcan(self) -> bool:
        """Whether the trade is closed only if a partial cancel took effect.

        A repeated TCR row is no evidence that it did.
        """
        return self.still_open > 0 and bool(self.cancelled_to_reach(0))

    def finish(self, closing: int) -> None:
        """Decide what the partial cancels removed, given the closing par.

        A partial cancel of any size may close a trade.
        """
        if self.may_cancel:
            taken = self.cancelled_to_reach(closing)
            self.cancelled += max(self.still_open, 0) if taken is None and closing == 0 else taken or 0


def movements(events: pl.DataFrame) -> pl.DataFrame:
    """Total the par that was created, cancelled and settled for each trade, giving a frame with the schema `MOVEMENTS`.

    `events` has the columns of `_Row`, in order of report and line.
    """
    rows = map(_Row._make, events.sort("trade_number", "position").select(_Row._fields).iter_rows())
    results = []
    for number, group in groupby(rows, lambda row: row.trade_number):
        trade_rows = list(group)
        opening, closing = trade_rows[0].opening, trade_rows[0].closing
        trade = _Trade(opening or 0, opening is not None, trade_rows[0].millionths)
        for _, on_one_report in groupby(trade_rows, lambda row: row.turn):
            trade.apply_one_report(list(on_one_report))
        trade.finish(closing)
        figures = (trade.new, trade.cancelled, trade.settled, trade.allowed(closing))
        results.append((number, *figures, trade.latest, trade.lowered_unknown, trade.called_settled))
    return pl.DataFrame(results, schema=MOVEMENTS, orient="row")
