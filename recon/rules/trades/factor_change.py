"""Recognises the fall in a specified pool's par that a new factor causes.

When a pool's factor is published, FICC restates the current face of its open specified-pool trades, up to their
settlement date. No P&S row says so.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from recon.rules.core.inputs import Sheet
from recon.rules.trades.values import IS_SPECIFIED, each_once

_KEY = "trade_number"
# The full Open Commitment gives no sub-type, but FICC has a code of its own as a specified pool's contra.
MAY_BE_RESTATED = IS_SPECIFIED | pl.col("contra").eq_missing("FSPT")
NOT_PROVED = "its par fell as a new factor would make it, and no agency's factor is held to prove that"


@dataclass(frozen=True)
class MonthSoFar:
    """What is known of the month in which a roll-forward ends."""

    # In order: the last Open Commitment of the month before, and each P&S and Open Commitment from then until the
    # roll-forward's earlier report.
    reports: Sequence[Sheet] = ()
    # It is early enough in the month for a final factor to replace a preliminary one, so par may fall a second time.
    final_factor_due: bool = False


def restated(trades: pl.DataFrame, earlier: date, later: date, month: MonthSoFar) -> pl.Series:
    """Return the numbers of the roll-forward's trades whose fall in par is taken for a factor change.

    `trades` has the columns of `Roll.trades`, and `may_be_restated`.
    """
    settles = pl.col("settlement_date")
    fallen = trades.filter(
        "may_be_restated",
        pl.col("unexplained") < 0,
        pl.col("closing") > 0,
        pl.col("settled") == 0,
        ~pl.col("status").is_in(["PSET", "FSET"]),
        # The restatement happened on some day after the earlier report, or between two passes of one day.
        (settles > _as_number(earlier)) | (settles >= _as_number(later)) | (settles == _as_number(later) // 100 * 100),
    )[_KEY]
    if fallen.is_empty() or not month.reports:
        return fallen
    used_up = _earlier_falls(fallen, month.reports).filter(pl.col("len") > int(month.final_factor_due))[_KEY]
    return fallen.filter(~fallen.is_in(used_up.implode()))


def _earlier_falls(numbers: pl.Series, reports: Sequence[Sheet]) -> pl.DataFrame:
    """Count, for each of these trades, the times that its open par fell with no P&S row to explain the fall."""
    wanted, activity = pl.col(_KEY).is_in(numbers.implode()), pl.col("activity")
    history = pl.concat(
        each_once(sheet["trades"].filter(wanted)).select(_KEY, par="open_par", activity=pl.lit(""))
        if "trades" in set(sheet.tables)
        else sheet["activities"].filter(wanted, activity.is_in(["TCR", "PCAN", "NOS"])).select(_KEY, "par", "activity")
        for sheet in reports
    )
    fell = (activity == "") & activity.shift().is_in(["", "TCR"]) & (pl.col("par") < pl.col("par").shift())
    return history.filter(fell.over(_KEY)).group_by(_KEY).len()


def _as_number(day: date) -> int:
    return day.year * 10_000 + day.month * 100 + day.day
