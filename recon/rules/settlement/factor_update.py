"""Rules on a Factor Update."""

import polars as pl

from recon.rules.core.agency import COUPON_IN_WORDS
from recon.rules.core.inputs import Policy, Sheet
from recon.rules.core.money import FACTOR, PRICE, divide, is_dummy_pool, text, value_with_coupon, wide
from recon.rules.core.rule import CENT, EXACT, Rule
from recon.rules.core.verdict import EXPECTED, Comparison, compare, not_checked, words
from recon.rules.trades.values import accrual_words, with_usual

BEFORE, AFTER = pl.col("clearance_money"), pl.col("revised_net_money")
# Extra tolerance for scaling an amount that is already rounded, which is less exact than computing it from the face.
_SCALING_CENTS = 4


@Rule(
    "current_face",
    "Current face",
    "Current face is original face × previous factor.",
    basis="published",
    tolerance=CENT,
)
def current_face(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [_face(sheet, "current_face", "previous_factor", policy.cents("current_face"))]


@Rule(
    "revised_face", "Revised face", "Revised face is original face × updated factor.", basis="published", tolerance=CENT
)
def revised_face(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [_face(sheet, "revised_current_face", "updated_factor", policy.cents("revised_face"))]


def _face(sheet: Sheet, face: str, factor: str, cents: int) -> Comparison:
    original = wide("original_face") * 100  # original face is reported in whole dollars
    template = f"Original face {{}} × {factor.replace('_', ' ')} {{}} = {{}}."
    return compare(
        face,
        sheet["obligations"],
        subject="obligation_id",
        expected=divide(original * wide(factor), 10**FACTOR),
        actual=pl.col(face),
        within=cents,
        working=words(template, text(original), text(factor, FACTOR), text(EXPECTED)),
    )


@Rule(
    "net_money",
    "Net money",
    "Each money is its face × price / 100, plus accrued interest.",
    basis="published",
    tolerance=CENT,
)
def net_money(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """Each money is computed from its own reported face, so a wrong face breaks only the rule on that face.

    If neither the CUSIP nor the agency gives a coupon, clearance money is not checked, and revised money is checked by
    scaling clearance money.
    """
    rows = sheet.agency.with_coupon(sheet["obligations"])
    cents, day = policy.cents("net_money"), pl.col("settlement_date").dt.day().cast(pl.Int64)
    has_coupon = pl.col("coupon").is_not_null()
    comparisons = [
        compare(
            money,
            rows.filter(has_coupon),
            subject="obligation_id",
            expected=value_with_coupon(face, "price", pl.col("coupon"), day),
            actual=pl.col(money),
            within=cents,
            working=words(
                "Face {} × price {} / 100{} = {}.",
                text(face),
                text("price", PRICE),
                accrual_words(face, day, COUPON_IN_WORDS),
                text(EXPECTED),
            ),
            agency_lines=pl.col("coupon_line"),
        )
        for money, face in (("clearance_money", "current_face"), ("revised_net_money", "revised_current_face"))
    ]
    previous = pl.when(pl.col("previous_factor") > 0).then("previous_factor")
    scaled = compare(
        "revised_net_money",
        rows.filter(~has_coupon),
        subject="obligation_id",
        expected=divide(wide(BEFORE) * wide("updated_factor"), previous),
        actual=AFTER,
        within=cents + _SCALING_CENTS,
        skip={"there is no readable coupon and no previous factor": previous.is_null()},
        working=words(
            "The CUSIP gives no coupon, so clearance money {} × updated factor {} / previous factor {} = {}.",
            text(BEFORE),
            text("updated_factor", FACTOR),
            text("previous_factor", FACTOR),
            text(EXPECTED),
        ),
    )
    no_coupon = scaled.rows["obligation_id"]
    return [*comparisons, scaled, *not_checked(no_coupon, "the CUSIP gives no coupon", "clearance_money")]


@Rule(
    "tap_amount", "TAP amount", "The TAP is the difference between the two moneys.", basis="published", tolerance=EXACT
)
def tap_amount(sheet: Sheet, policy: Policy) -> list[Comparison]:
    return [
        compare(
            "tap",
            sheet["obligations"],
            subject="obligation_id",
            expected=(BEFORE - AFTER).abs(),
            actual=pl.col("tap"),
            within=policy.cents("tap_amount"),
            working=words(
                "Clearance money {} and revised money {} differ by {}.", text(BEFORE), text(AFTER), text(EXPECTED)
            ),
        )
    ]


@Rule(
    "tap_direction",
    "TAP direction",
    "When the money falls a buyer is credited and a seller debited, and the reverse when it rises.",
    basis="published",
)
def tap_direction(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """A buyer who paid for more face than the pool has left is refunded, and the seller pays.

    FICC's published records confirm this for buys only.
    """
    buyer, fell = pl.col("side") == "B", AFTER < BEFORE
    expected_sign = pl.when(buyer == fell).then(pl.lit("C")).otherwise(pl.lit("D"))
    any_sign_agrees = (AFTER == BEFORE) | (pl.col("tap") == 0)
    return [
        compare(
            "tap_sign",
            sheet["obligations"],
            subject="obligation_id",
            expected=pl.when(any_sign_agrees).then("tap_sign").otherwise(expected_sign),
            actual=pl.col("tap_sign"),
            places=None,
            skip={"the side is not known": ~pl.col("side").is_in(["B", "S"])},
            stake=wide("tap") * 2,
            working=words(
                "The money went from {} to {}, so the {} is {}.",
                text(BEFORE),
                text(AFTER),
                pl.when(buyer).then(pl.lit("buyer")).otherwise(pl.lit("seller")),
                pl.when(EXPECTED == "C").then(pl.lit("credited")).otherwise(pl.lit("debited")),
            ),
        )
    ]


@Rule("factor_conflict", "Factor conflict", "One pool has one updated factor.", basis="assumed")
def factor_conflict(sheet: Sheet, policy: Policy) -> list[Comparison]:
    """The expected factor is the one that most of the pool's obligations have. On a tie, the first is expected."""
    pool = ["pool", "pool_cusip"]  # agencies reuse each other's pool numbers
    return [
        compare(
            "updated_factor",
            with_usual(sheet["obligations"], "updated_factor", pool),
            subject="obligation_id",
            expected=pl.col("usual"),
            actual=pl.col("updated_factor"),
            places=FACTOR,
            skip={"the pool is a dummy or is not named": is_dummy_pool() | (pl.col("pool") == "")},
            working=words("On line {}, pool {} has the factor {}.", "usual_line", "pool", text(EXPECTED, FACTOR)),
            lines=((0, "line"), (0, "usual_line")),
        )
    ]
