"""What each P&S row does to a trade's open par.

A row's effect depends on what is open when it comes, so this is a plain loop and not an expression.
"""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import polars as pl

CREATES, CANCELS = ("TCR", "NCRT", "RCRT"), ("CAN", "NCAN")
_LOWERS = ("NOS", "PCAN", *CANCELS)
_MOST_SUMS = 4096  # twelve partial cancels of different sizes on one trade
_FIGURES = ("new", "cancelled", "settled", "allowed")
MOVEMENTS = pl.Schema(
    {
        "trade_number": pl.String,
        **dict.fromkeys(_FIGURES, pl.Int64),
        "latest": pl.UInt32,  # the row that gives the trade's terms
        "lowered_unknown": pl.Boolean,
        "called_settled": pl.Boolean,
    }
)


class _Row(NamedTuple):
    trade_number: str
    position: int
    turn: int  # which P&S it is on
    activity: str
    status: str
    par: int
    opening: int | None  # none if the earlier report does not list the trade
    closing: int
    millionths: int  # the variance that its settlements are allowed


@dataclass
class _Trade:
    opening: int
    known: bool  # the earlier report lists it, or a row has created it
    millionths: int
    new: int = 0
    cancelled: int = 0
    settled: int = 0
    latest: int = 0
    lowered_unknown: bool = False
    called_settled: bool = False
    # Each partial cancel may or may not have taken effect, so any sum of them may be gone.
    may_cancel: set[int] = field(default_factory=set)

    @property
    def still_open(self) -> int:
        return self.opening + self.new - self.cancelled - self.settled

    def allowed(self, closing: int, cancelled: int = 0) -> int:
        """Open par falls by whole lots, and the variance is measured on those."""
        lots = self.still_open + self.settled - cancelled - closing
        return abs(lots) * self.millionths // 10**6 if self.settled else 0

    def cancelled_to_reach(self, closing: int) -> int | None:
        """The par that partial cancels must have taken for `closing` to be left, if they can have."""
        gap = self.still_open - closing
        return next(
            (par for par in sorted({0, *self.may_cancel}) if abs(gap - par) <= self.allowed(closing, par)), None
        )

    @property
    def closed(self) -> bool:
        return self.still_open <= 0 or self.cancelled_to_reach(0) is not None

    def apply_one_report(self, rows: list[_Row]) -> None:
        """FICC orders a P&S by CUSIP, not by time: a new trade comes first, and a replacement waits its turn."""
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
        if row.activity in CREATES and self.closed and not (row.activity == "TCR" and self._only_asked_to_cancel):
            self.cancelled += self.cancelled_to_reach(0) or 0
            self.new, self.known, self.may_cancel = self.new + row.par, True, set()
        elif row.activity == "NOS":
            self.settled += row.par
        elif not self.known and row.activity in _LOWERS and not self.cancelled:
            self.cancelled = row.par  # so that the roll shows par leaving that was never there
        if "PCAN" in (row.activity, row.status):
            par = row.par or max(self.still_open, 0)
            self.may_cancel |= {par, *(par + other for other in sorted(self.may_cancel)[:_MOST_SUMS])}
        elif row.activity in CANCELS or row.status in CANCELS:
            self.cancelled += max(self.still_open, 0)

    @property
    def _only_asked_to_cancel(self) -> bool:
        """It is closed only if a partial cancel took effect, and a second confirmation does not show that."""
        return self.still_open > 0 and bool(self.cancelled_to_reach(0))

    def finish(self, closing: int) -> None:
        """A partial cancel may also have closed the trade, whatever its par."""
        if self.may_cancel:
            taken = self.cancelled_to_reach(closing)
            self.cancelled += max(self.still_open, 0) if taken is None and closing == 0 else taken or 0


def movements(events: pl.DataFrame) -> pl.DataFrame:
    """`events` has the columns of `_Row`, in order of report and line. The result is as `MOVEMENTS`."""
    rows = map(_Row._make, events.sort("trade_number", "position").select(_Row._fields).iter_rows())
    found = []
    for number, group in groupby(rows, lambda row: row.trade_number):
        own = list(group)
        opening, closing = own[0].opening, own[0].closing
        trade = _Trade(opening or 0, opening is not None, own[0].millionths)
        for _, on_one_report in groupby(own, lambda row: row.turn):
            trade.apply_one_report(list(on_one_report))
        trade.finish(closing)
        figures = (trade.new, trade.cancelled, trade.settled, trade.allowed(closing))
        found.append((number, *figures, trade.latest, trade.lowered_unknown, trade.called_settled))
    return pl.DataFrame(found, schema=MOVEMENTS, orient="row")
