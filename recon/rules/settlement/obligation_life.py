"""Rules that follow an obligation across reports: its creation, each day's Status, the Fail and the Factor Update."""

from collections.abc import Sequence

import polars as pl

from parsers import codes
from recon.rules.core.cross_report import OBLIGATION_KEY, on_both, paired, same_terms, stacked
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.rule import NEUTRAL_LABELS, Rule
from recon.rules.core.verdict import Comparison, compare, not_checked, words
from recon.rules.settlement.pool_net import unsigned

_STATUS, _ACTIVITY = pl.col("status"), pl.col("activity")
_IS_OPEN = _STATUS == "RND"
_SIZE = ("pool", "side", "original_face", "current_face", "net_money")
_TERMS = (*_SIZE, "settlement_date", "contra", "price")
# For each status, the Activity rows that explain why an obligation has moved to that status.
_EXPLAINED_BY = {
    "RND": _IS_OPEN,
    "SETT": (_STATUS == "SETT") | (_ACTIVITY == "SETT"),
    "CANC": _STATUS.is_in(["CANC", "FCAN"]),
    "FCAN": (_STATUS == "FCAN") | (_ACTIVITY == "FCAN"),
}


def _keyed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(key=OBLIGATION_KEY, name="obligation_id")


def _status_rows(sheet: Sheet) -> pl.DataFrame:
    """A Status report's rows, one for each obligation. `duplicate_record` reports a repeat, so other rules must not."""
    return _keyed(stacked([sheet], "listed_obligations")).unique("key", keep="first", maintain_order=True)


@Rule(
    "obligation_created",
    "Obligation created",
    "Each obligation made by netting or conversion is on the Activity, with the same pool, side, faces and money.",
    basis="documented",
    sides=NEUTRAL_LABELS,
)
def obligation_created(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    """`sheets` has the netting or conversion report first, and then the Activity."""
    table = next(table.name for table in sheets[0].declared.tables if table.obligation)
    created = stacked(sheets[:1], table)
    # An obligation that is created and cancelled on the same day has two rows. The open row records its creation.
    events = stacked(sheets, "obligation_events").sort(~_IS_OPEN, maintain_order=True)
    pairs = paired(_keyed(created if "net_money" in created.columns else unsigned(created)), _keyed(events))
    where = (f"on the {sheets[0].declared.title}", "on the Activity")
    return [on_both(pairs, "net_money", *where), *same_terms(pairs, _SIZE, "net_money", *where)]


@Rule(
    "fail_listing",
    "Fail listing",
    "The Fail report lists the obligations that the Status shows open and failing, with the same terms.",
    basis="documented",
    sides=NEUTRAL_LABELS,
)
def fail_listing(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    """`sheets` has the Fail report and then the Status. An obligation due on the report's date may be listed or not."""
    day, listed = sheets[0].business_date, _status_rows(sheets[1]).filter(_IS_OPEN)
    pairs = paired(_keyed(stacked(sheets, "failing_obligations")), listed, both_ways=True)
    failing = (pl.col("delivery_date_there") == day) & (pl.col("settlement_date_there") < day)
    unlisted = pl.col("key").is_null()
    undated = pairs.filter(unlisted & failing.is_null())["name_there"]
    pairs, where = pairs.filter(~unlisted | failing), ("on the Fail report", "open on the Status")
    return [
        on_both(pairs, "net_money", *where),
        *same_terms(pairs, _TERMS, "net_money", *where),
        *not_checked(undated, "a date is blank on the Status"),
    ]


@Rule(
    "factor_obligation",
    "Factor Update's obligation",
    "An obligation on a Factor Update has the pool, side, original face and price with which it settled.",
    basis="assumed",
    sides=("As settled", "Factor Update"),
)
def factor_obligation(sheet: Sheet, settled: pl.DataFrame) -> list[Comparison]:
    """`settled` has the Status and Activity rows that show an obligation as settled (SETT), the latest first."""
    pairs = paired(_keyed(stacked([sheet], "obligations")), _keyed(settled))
    terms, where = ("pool", "side", "original_face", "price"), ("on the Factor Update", "where it settled")
    unseen = pairs.filter(pl.col("key_there").is_null())["name"]
    return [*same_terms(pairs, terms, "clearance_money", *where), *not_checked(unseen, "it was not seen settled")]


@Rule(
    "obligation_dropped",
    "Obligation dropped",
    "An obligation that was open is on the next Status.",
    "documented",
    sides=("Earlier Status", "This Status"),
)
def obligation_dropped(earlier: Sheet, later: Sheet) -> list[Comparison]:
    pairs = paired(_status_rows(later), _status_rows(earlier).filter(_IS_OPEN), both_ways=True).drop_nulls("key_there")
    return [on_both(pairs, "net_money", "on this one", f"open on the Status of {earlier.business_date}")]


@Rule(
    "obligation_unexplained",
    "Obligation unexplained",
    "An obligation that is new on the Status, or has a new status, has a row on the Activity to say so.",
    basis="documented",
    sides=("Rolled forward", "This Status"),
)
def obligation_unexplained(earlier: Sheet, later: Sheet, activity: Sheet) -> list[Comparison]:
    events, explained = _keyed(activity["obligation_events"]), _STATUS.eq_missing(pl.col("status_there"))
    for status, explains in _EXPLAINED_BY.items():
        explained |= (status == _STATUS) & pl.col("key").is_in(events.filter(explains)["key"].implode())
    before = pl.col("status_there").fill_null("not listed")
    return [
        compare(
            "status",
            paired(_status_rows(later), _status_rows(earlier)),
            subject="name",
            expected=pl.when(explained).then(_STATUS).otherwise(before),
            actual=_STATUS,
            places=None,
            skip={"its status is not known": ~_STATUS.is_in(list(codes.OBLIGATION_STATUSES))},
            stake=pl.col("net_money"),
            working=words("It was {} and is now {}, and no row of the Activity says so.", before, _STATUS),
            lines=(("report", "line"), ("report_there", "line_there")),
        )
    ]


@Rule(
    "obligation_terms",
    "Obligation terms",
    "An obligation keeps its pool, side, settlement date, contra, faces, price and money from one Status to the next.",
    basis="assumed",
    sides=("Earlier Status", "This Status"),
)
def obligation_terms(earlier: Sheet, later: Sheet) -> list[Comparison]:
    pairs = paired(_status_rows(later), _status_rows(earlier))
    return same_terms(pairs, _TERMS, "net_money", "on this Status", f"on that of {earlier.business_date}")
