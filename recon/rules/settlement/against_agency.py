"""Rules that compare FICC's factors and faces with the agencies' own.

An obligation's factor is that of the month of its contractual settlement date, however long it fails.
"""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from recon.rules.core.agency import AgencyFactors
from recon.rules.core.cross_report import OBLIGATION_KEY
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import FACTOR, divide, signed, text, value_with_coupon, wide
from recon.rules.core.rule import CENT, Rule
from recon.rules.core.sides import SIDE_SIGN
from recon.rules.core.verdict import ACTUAL, EXPECTED, Comparison, compare, words
from recon.rules.settlement.obligation_life import IS_OPEN, status_rows

MAY_BE_OPEN = ~pl.col("status").is_in(["SETT", "CANC", "FCAN"]).fill_null(False)
_FACTOR, _CITED = pl.col("agency_factor"), pl.col("agency_lines")
_ORIGINAL = wide("original_face") * 100  # original face is reported in whole dollars
_IS_CASH = pl.lit(False)  # for `is_par`: each rule's amount is money, whatever the field that differs


def _face_at(factor: str) -> pl.Expr:
    return divide(_ORIGINAL * wide(factor), 10**FACTOR)


def _money_for(face: str, reported: str) -> pl.Expr:
    """The money for another face. With no coupon, it is the reported money in proportion to the current face."""
    day, current = pl.col("settlement_date").dt.day().cast(pl.Int64), pl.col("current_face")
    in_proportion = divide(wide(reported) * wide(face), pl.when(current > 0).then(current))
    return pl.coalesce(value_with_coupon(face, "price", pl.col("coupon"), day), in_proportion)


def _beside_agency(rows: pl.DataFrame, agency: AgencyFactors, fits: pl.Expr, money: str) -> pl.DataFrame:
    """Add the agency's factor, with the `agency_face` and `agency_money` that it gives."""
    rows = agency.with_factor(agency.with_coupon(rows), fits).with_columns(agency_face=_face_at("agency_factor"))
    return rows.with_columns(agency_money=_money_for("agency_face", money))


def _has_agencys_face(cents: int) -> pl.Expr:
    return (wide("current_face") - _face_at("agency_factor")).abs() <= cents


def _tap(before: str, after: str) -> pl.Expr:
    """The TAP, which is positive when FICC pays the firm. A buyer is refunded when the money falls."""
    return (wide(before) - wide(after)) * SIDE_SIGN


_AGENCYS_FIGURES = words(
    "Pool {} has the factor {} on {}. Original face {} × that factor gives a face of {} and money of {}",
    *("pool", text(_FACTOR, FACTOR), "agency_source", text(_ORIGINAL), text("agency_face"), text("agency_money")),
)


@Rule(
    "agency_factor",
    "Agency's factor",
    "A Factor Update's updated factor is the agency's.",
    basis="documented",
    sides=("Agency", "Factor Update"),
)
def agency_factor(sheet: Sheet, agency: AgencyFactors) -> list[Comparison]:
    """The previous factor is FICC's own assumption, so it is not checked."""
    rows = _beside_agency(sheet["obligations"], agency, _FACTOR.eq(pl.col("updated_factor")), "clearance_money")
    rows = rows.with_columns(its_face=_face_at("updated_factor"))
    rows = rows.with_columns(its_money=_money_for("its_face", "clearance_money"))
    return [
        compare(
            "updated_factor",
            rows,
            subject="obligation_id",
            expected=_FACTOR,
            actual=pl.col("updated_factor"),
            places=FACTOR,
            skip=agency.why_no_factor(),
            stake=pl.col("its_money") - pl.col("agency_money"),
            working=words(
                "{}, and so a TAP of {}. FICC's factor gives a face of {}, money of {} and a TAP of {}.",
                _AGENCYS_FIGURES,
                text(_tap("clearance_money", "agency_money")),
                text("its_face"),
                text("its_money"),
                text(_tap("clearance_money", "its_money")),
            ),
            is_par=_IS_CASH,
            agency_lines=_CITED,
        )
    ]


@Rule(
    "agency_face",
    "Face at the agency's factor",
    "An open obligation's current face is original face × the agency's factor.",
    basis="documented",
    tolerance=CENT,
    standing=True,
    sides=("Agency", "Status"),
)
def agency_face(sheet: Sheet, agency: AgencyFactors, too_early: Collection[date], policy: Policy) -> list[Comparison]:
    """`too_early` has the months for which FICC may still be using the factor that it assumed."""
    cents = policy.cents("agency_face")
    rows = _beside_agency(status_rows(sheet).filter(MAY_BE_OPEN), agency, _has_agencys_face(cents), "net_money")
    in_blackout = ~pl.col("agrees") & pl.col("month").is_in(list(too_early))
    return [
        compare(
            "current_face",
            rows.with_columns(its_money=_money_for("current_face", "net_money")),
            subject="obligation_id",
            expected=pl.col("agency_face"),
            actual=pl.col("current_face"),
            within=cents,
            skip={
                "its status is not known": ~IS_OPEN.fill_null(False),
                **agency.why_no_factor(),
                "FICC may use an assumed factor before the eighth business day of the settlement month": in_blackout,
            },
            stake=pl.col("its_money") - pl.col("agency_money"),
            working=words(
                "{}. FICC's face of {} gives money of {}.", _AGENCYS_FIGURES, text(ACTUAL), text("its_money")
            ),
            is_par=_IS_CASH,
            agency_lines=_CITED,
        )
    ]


def taps_owed(settled: pl.DataFrame, updates: pl.DataFrame, agency: AgencyFactors, cents: int) -> pl.DataFrame:
    """Return each settled obligation once, with the TAP that the agency's factor makes due, as `owed`.

    `updates` has Factor Update rows, with their `report`. `unreported` is true if a TAP is owed and none of them has
    the obligation, and null if that is not known.
    """
    reported = updates.select(key=OBLIGATION_KEY, update="report", update_line="line", reported=signed("tap")).unique(
        "key", keep="first", maintain_order=True
    )
    once = settled.with_columns(key=OBLIGATION_KEY).unique("key", keep="first", maintain_order=True)
    fits = _has_agencys_face(cents)
    rows = _beside_agency(once, agency, fits, "net_money").join(reported, "key", "left", maintain_order="left")
    owed = pl.when(fits).then(wide(0)).otherwise(_tap("net_money", "agency_money"))
    return rows.with_columns(owed=owed, unreported=pl.col("update").is_null() & ~fits)


@Rule(
    "factor_tap_missing",
    "Factor TAP missing",
    "An obligation that settled at another face than the agency's factor gives is on a Factor Update in time.",
    basis="assumed",
    tolerance=CENT,
    standing=True,
    sides=("Owed", "Factor Update"),
)
def factor_tap_missing(
    settled: pl.DataFrame, updates: pl.DataFrame, agency: AgencyFactors, unread: Mapping[str, date], policy: Policy
) -> list[Comparison]:
    """`settled` has the obligations whose TAPs are `due`, each with the `day` on which it settled.

    `unread` gives the reason and the date for each Factor Update that may have had rows, and cannot be read.
    """
    rows, unreported = taps_owed(settled, updates, agency, policy.cents("factor_tap_missing")), pl.col("unreported")
    unknown = {why: where & unreported.is_null() for why, where in agency.why_no_factor().items()}
    direction = pl.when(EXPECTED < 0).then(pl.lit(" by the firm")).when(EXPECTED > 0).then(pl.lit(" to the firm"))
    size = (wide("net_money") - pl.col("agency_money")).abs()
    return [
        compare(
            "tap",
            rows,
            subject="obligation_id",
            expected=pl.col("owed"),
            actual=pl.col("reported").fill_null(0),
            agrees=~unreported,
            skip=unknown | {why: unreported & (pl.col("day") <= day) for why, day in unread.items()},
            stake=size,
            working=words(
                "{}. It settled on {} at a face of {} for {}, so {} is owed{}. No Factor Update had it by {}.",
                *(_AGENCYS_FIGURES, "day", text("current_face"), text("net_money"), text(size)),
                direction.fill_null(""),
                "due",
            ),
            lines=(("report", "line"),),
            is_par=_IS_CASH,
            agency_lines=_CITED,
        )
    ]
