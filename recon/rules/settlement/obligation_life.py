"""Rules that follow an obligation across one day's reports, and from its settlement to its Factor Update."""

from collections.abc import Sequence

import polars as pl

from recon.rules.core.cross_report import OBLIGATION_KEY, on_both, paired, same_terms, stacked
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.rule import NEUTRAL_LABELS, Rule
from recon.rules.core.verdict import Comparison, not_checked
from recon.rules.settlement.pool_net import unsigned

IS_OPEN = pl.col("status") == "RND"
_SIZE = ("pool", "side", "original_face", "current_face", "net_money")
TERMS = (*_SIZE, "settlement_date", "contra", "price")


def keyed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(key=OBLIGATION_KEY, name="obligation_id")


def status_rows(sheet: Sheet) -> pl.DataFrame:
    """A Status report's rows, one for each obligation. `duplicate_record` reports a repeat, so other rules must not."""
    return keyed(stacked([sheet], "listed_obligations")).unique("key", keep="first", maintain_order=True)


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
    events = stacked(sheets, "obligation_events").sort(~IS_OPEN, maintain_order=True)
    pairs = paired(keyed(created if "net_money" in created.columns else unsigned(created)), keyed(events))
    where = (f"on the {sheets[0].declared.title}", "on the Activity")
    return [on_both(pairs, "net_money", *where), *same_terms(pairs, _SIZE, "net_money", *where)]


@Rule(
    "fail_listing",
    "Fail listing",
    "The Fail report lists the obligations that the Status shows open and failing, with the same terms.",
    basis="documented",
    standing=True,
    sides=NEUTRAL_LABELS,
)
def fail_listing(sheets: Sequence[Sheet], policy: Policy) -> list[Comparison]:
    """`sheets` has the Fail report and then the Status. An obligation due on the report's date may be listed or not."""
    day, listed = sheets[0].business_date, status_rows(sheets[1]).filter(IS_OPEN)
    pairs = paired(keyed(stacked(sheets, "failing_obligations")), listed, both_ways=True)
    failing = (pl.col("delivery_date_there") == day) & (pl.col("settlement_date_there") < day)
    unlisted = pl.col("key").is_null()
    undated = pairs.filter(unlisted & failing.is_null())["name_there"]
    pairs, where = pairs.filter(~unlisted | failing), ("on the Fail report", "open on the Status")
    return [
        on_both(pairs, "net_money", *where),
        *same_terms(pairs, TERMS, "net_money", *where),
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
    pairs = paired(keyed(stacked([sheet], "obligations")), keyed(settled))
    terms, where = ("pool", "side", "original_face", "price"), ("on the Factor Update", "where it settled")
    unseen = pairs.filter(pl.col("key_there").is_null())["name"]
    return [*same_terms(pairs, terms, "clearance_money", *where), *not_checked(unseen, "it was not seen settled")]
