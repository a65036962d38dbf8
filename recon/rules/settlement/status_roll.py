"""Rolls an Obligation Status forward through each Obligation Activity since, and compares it with the next Status."""

from collections.abc import Sequence

import polars as pl

from parsers import codes
from recon.rules.core.cross_report import LISTED, on_both, paired, same_terms
from recon.rules.core.inputs import Sheet
from recon.rules.core.rule import Rule
from recon.rules.core.verdict import Comparison, compare, not_checked, words
from recon.rules.settlement.obligation_life import IS_OPEN, TERMS, keyed, status_rows

_STATUS, _ACTIVITY, _KEY = pl.col("status"), pl.col("activity"), pl.col("key")
# For each closed status, the Activity rows that explain why an obligation has moved to that status.
_CLOSED_BY = {
    "SETT": (_STATUS == "SETT") | (_ACTIVITY == "SETT"),
    "CANC": _STATUS.is_in(["CANC", "FCAN"]),
    "FCAN": (_STATUS == "FCAN") | (_ACTIVITY == "FCAN"),
}
_CLOSES = pl.any_horizontal(*_CLOSED_BY.values()).fill_null(False)
_COLUMNS = ("key", "name", "report", "line", "status", *TERMS)
_SIDES = ("Rolled forward", "This Status")


class _Events:
    """What some Activity reports, in order of date, did to each obligation."""

    def __init__(self, activities: Sequence[Sheet], like: Sheet) -> None:
        """`like` is any Status, which gives the columns their types when there is no Activity."""
        none = status_rows(like).clear().with_columns(activity=pl.lit(""), day=pl.lit(None, pl.Date))
        parts = (
            keyed(sheet["obligation_events"]).with_columns(
                report=pl.lit(sheet.id, pl.Int64), day=pl.lit(sheet.business_date)
            )
            for sheet in activities
        )
        self.rows = pl.concat(rows.select(*_COLUMNS, "activity", "day") for rows in (none, *parts))
        self.created = self.rows.filter(IS_OPEN).unique("key", keep="last", maintain_order=True).select(_COLUMNS)
        # A day's rows are not in order of time. An obligation that is created and closed on one day ends closed, but
        # one that is closed and restored (REDK) on one day may end either way.
        known = self.rows.filter(IS_OPEN | _CLOSES)
        last_day = known.filter(pl.col("day") == pl.col("day").max().over("key"))
        self.outcomes = last_day.group_by("key").agg(
            pl.col("day").first(),
            closed=_CLOSES.any(),
            may_be_open=~_CLOSES.any() | (IS_OPEN & (_CLOSES | (_ACTIVITY == "REDK"))).any(),
        )

    def has(self, outcome: pl.Expr) -> pl.Expr:
        """Select the obligations whose last day of events had this outcome."""
        return _KEY.is_in(self.outcomes.filter(outcome)["key"].implode())


def left_open(status: Sheet, activities: Sequence[Sheet]) -> pl.DataFrame:
    """The obligations that are still open after a Status and the Activities that follow it."""
    events, was_open = _Events(activities, status), status_rows(status).filter(IS_OPEN).select(_COLUMNS)
    ever_open = pl.concat([was_open, events.created]).unique("key", keep="first", maintain_order=True)
    return ever_open.filter(~events.has(pl.col("closed")))


@Rule(
    "obligation_dropped",
    "Obligation dropped",
    "An obligation that was open, or that an Activity has created since, is on the next Status.",
    "documented",
    sides=_SIDES,
)
def obligation_dropped(
    earlier: Sheet, later: Sheet, activities: Sequence[Sheet] = (), why_unsure: str = ""
) -> list[Comparison]:
    """An obligation leaves the Status on the day after it closes.

    `why_unsure` says that the Activity of a day between the two is lacking, so any obligation may have closed then.
    """
    events, listed = _Events(activities, later), status_rows(later).select(_COLUMNS)
    was_open = status_rows(earlier).filter(IS_OPEN).select(_COLUMNS)
    has_left = events.has(pl.col("closed") & (pl.col("day") < later.business_date))
    comparisons = []
    for due, origin in (
        (was_open, f"open on the Status of {earlier.business_date}"),
        (events.created.join(was_open, "key", "anti", maintain_order="left"), "created on the Activity"),
    ):
        pairs = paired(listed, due.filter(~has_left), both_ways=True).drop_nulls("key_there")
        if why_unsure:
            comparisons += not_checked(pairs.filter(_KEY.is_null())["name_there"], why_unsure, LISTED)
            pairs = pairs.drop_nulls("key")
        comparisons.append(on_both(pairs, "net_money", "on this Status", origin))
    return comparisons


@Rule(
    "obligation_unexplained",
    "Obligation unexplained",
    "An obligation's status is the one that the earlier Status and each Activity since leave it with.",
    basis="documented",
    sides=_SIDES,
)
def obligation_unexplained(
    earlier: Sheet, later: Sheet, activity: Sheet | Sequence[Sheet], first: bool = False
) -> list[Comparison]:
    """`first` says that there is no earlier Status, so only the obligations on the Activity can be checked."""
    events = _Events([activity] if isinstance(activity, Sheet) else activity, later)
    closed_since = IS_OPEN & events.has(~pl.col("may_be_open"))
    explained = (_STATUS.eq_missing(pl.col("status_there")) & ~closed_since) | (
        IS_OPEN & events.has(pl.col("may_be_open"))
    )
    for status, closes in _CLOSED_BY.items():
        explained |= (status == _STATUS) & _KEY.is_in(events.rows.filter(closes)["key"].implode())
    before = pl.col("status_there").fill_null("not listed")
    skip = {"its status is not known": ~_STATUS.is_in(list(codes.OBLIGATION_STATUSES))}
    if first:
        skip["there is no earlier Obligation Status"] = ~_KEY.is_in(events.rows["key"].implode())
    return [
        compare(
            "status",
            paired(status_rows(later), status_rows(earlier)),
            subject="name",
            expected=pl.when(explained).then(_STATUS).when(closed_since).then(pl.lit("closed")).otherwise(before),
            actual=_STATUS,
            places=None,
            skip=skip,
            stake=pl.col("net_money"),
            working=pl.when(closed_since)
            .then(pl.lit("The Activity closed it, yet this Status has it open."))
            .otherwise(words("It was {} and is now {}, and no row of the Activity says so.", before, _STATUS)),
            lines=(("report", "line"), ("report_there", "line_there")),
        )
    ]


@Rule(
    "obligation_terms",
    "Obligation terms",
    "An obligation keeps the pool, side, settlement date, contra, faces, price and money with which it was created.",
    basis="assumed",
    sides=_SIDES,
)
def obligation_terms(earlier: Sheet, later: Sheet, activities: Sequence[Sheet] = ()) -> list[Comparison]:
    listed, before = status_rows(later), status_rows(earlier)
    here = "on this Status"
    comparisons = same_terms(paired(listed, before), TERMS, "net_money", here, f"on that of {earlier.business_date}")
    if (created := _Events(activities, later).created.join(before, "key", "anti", maintain_order="left")).height:
        comparisons += same_terms(paired(listed, created), TERMS, "net_money", here, "on the Activity")
    return comparisons


RULES = (obligation_dropped, obligation_unexplained, obligation_terms)
