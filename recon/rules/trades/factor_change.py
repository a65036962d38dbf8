"""Recognises the change in a specified pool's par that a new factor causes, and proves it by the agency's factors.

When a pool's factor is published, FICC restates the current face of its open specified-pool trades, up to their
settlement date. No P&S row says so.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from recon.rules.core.agency import AgencyFactors
from recon.rules.core.inputs import Sheet
from recon.rules.core.money import FACTOR, MAX_CENTS, divide, text, wide
from recon.rules.core.verdict import words
from recon.rules.trades.values import IS_SPECIFIED, each_once

_KEY = "trade_number"
# The full Open Commitment gives no sub-type, but FICC has a code of its own as a specified pool's contra.
NOVATED_POOL = pl.col("contra").eq_missing("FSPT")
MAY_BE_RESTATED = IS_SPECIFIED | NOVATED_POOL
NOT_PROVED = "its par fell as a new factor would make it, and no agency's factor is held to prove that"
TWO_POOLS = "its par fell as a new factor would make it, and two pools have its pool's number"
_ROUNDING = 2  # cents: the old par and the new are each rounded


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
    fallen = _moved(trades, earlier, later).filter(pl.col("unexplained") < 0, pl.col("closing") > 0)[_KEY]
    if fallen.is_empty() or not month.reports:
        return fallen
    used_up = _earlier_falls(fallen, month.reports).filter(pl.col("len") > int(month.final_factor_due))[_KEY]
    return fallen.filter(~fallen.is_in(used_up.implode()))


def _moved(trades: pl.DataFrame, earlier: date, later: date) -> pl.DataFrame:
    """The specified pools whose par has moved, and which FICC may still restate."""
    settles = pl.col("settlement_date")
    return trades.filter(
        "may_be_restated",
        pl.col("unexplained") != 0,
        pl.col("settled") == 0,
        ~pl.col("status").is_in(["PSET", "FSET"]),
        # The restatement happened on some day after the earlier report, or between two passes of one day.
        (settles > _as_number(earlier)) | (settles >= _as_number(later)) | (settles == _as_number(later) // 100 * 100),
    )


def months_read(earlier: date, later: date) -> list[date]:
    """The months whose factors the old par and the new may have, from the last to the first."""
    months = [later.replace(day=1)]
    while months[-1] >= earlier.replace(day=1):
        months.append((months[-1] - timedelta(1)).replace(day=1))
    return months


def proofs(
    trades: pl.DataFrame, taken: pl.Series, earlier: date, later: date, agency: AgencyFactors, month: MonthSoFar
) -> pl.DataFrame:
    """Return what the agency's factors say of each change in par. `taken` is the result of `restated`.

    `restated_par` is the closing par if some pair of factors gives it. If none does, it is the par that this month's
    factor and the one before give. A trade that the factors cannot judge has no row, unless it has `two_pools`.
    """
    moved = agency.with_pool_cusip(_moved(trades, earlier, later))
    this_month, last_month = months_read(earlier, later)[:2]
    lines = agency.lines.drop_nulls("factor")
    old = lines.filter(pl.col("factor") > 0).rename(lambda name: name if name == "pool_cusip" else f"old_{name}")
    new = lines.filter("agrees", pl.col("month") >= earlier.replace(day=1))
    par = divide(wide("due") * wide("factor"), pl.col("old_factor")).clip(upper_bound=MAX_CENTS).cast(pl.Int64)
    pairs = (
        moved.select(_KEY, "pool_cusip", "due", "closing")
        .join(new, "pool_cusip", maintain_order="left_right")
        .join(old, "pool_cusip", maintain_order="left_right")
        .with_columns(par=par)
    )
    fell_before = _earlier_falls(taken, month.reports)[_KEY] if month.reports and len(taken) else taken.clear()
    is_taken, is_second = (pl.col(_KEY).is_in(numbers.implode()) for numbers in (taken, fell_before))
    fits, same_month = (pl.col("par") - pl.col("closing")).abs() <= _ROUNDING, pl.col("old_month") == pl.col("month")
    # Within a month, only a preliminary or a corrected factor gives way to another.
    changed = pl.col("factor") != pl.col("old_factor")
    replaces = same_month & changed & (pl.col("old_preliminary") | ~pl.col("old_agrees"))
    possible = replaces | ((pl.col("old_month") < pl.col("month")) & ~is_second)
    # Par that rises, or falls to nothing, is a break unless the factors prove it.
    unusual = (pl.col("factor") == 0) | (replaces & (pl.col("factor") > pl.col("old_factor")) & month.final_factor_due)
    # A second fall needs a second factor. That may yet come only if the one held is preliminary.
    is_last_word = same_month & ~changed & ~pl.col("preliminary")
    from_last_month = (pl.col("old_month") == last_month) & pl.col("old_agrees")
    to_expect = (pl.col("month") == this_month) & pl.when(is_second).then(replaces | is_last_word).otherwise(
        from_last_month
    )
    judged = (
        pairs.filter((fits & possible & (is_taken | unusual)) | (is_taken & to_expect))
        .sort(~fits, ~changed, maintain_order=True)
        .unique(_KEY, keep="first", maintain_order=True)
        .select(
            _KEY,
            restated_par=pl.when(fits).then("closing").otherwise("par"),
            factor_working=words(
                " Pool {} has the factor {} on {}, and had {} on {}. Par × new factor / old factor = {}.",
                *("pool", text("factor", FACTOR), "source", text("old_factor", FACTOR), "old_source", text("par")),
            ),
            agency_lines=pl.concat_str("cited", "old_cited", separator=" "),
        )
    )
    unsure = moved.filter(pl.col("pools_that_fit") > 1).select(_KEY, two_pools=pl.lit(True))
    return pl.concat([judged, unsure], how="diagonal")


def moved_by_itself(earlier: Sheet, later: Sheet, between: Sequence[Sheet]) -> bool:
    """Whether any trade's par moved with nothing settled. It is a quick test of whether there is anything to prove."""
    events = [sheet["activities"].select(_KEY, "activity", "par") for sheet in between]
    known = [each_once(earlier["trades"]).select(_KEY, par="open_par")]
    known += [rows.filter(pl.col("activity") == "TCR").drop("activity") for rows in events]
    trades = later["trades"].select(_KEY, "open_par").join(pl.concat(known), _KEY)
    moved = trades.filter(pl.col("open_par") != pl.col("par"))
    for rows in events:
        moved = moved.join(rows.filter(pl.col("activity") == "NOS"), _KEY, "anti")
    return not moved.is_empty()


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
