import pytest

from recon.kinds import KINDS
from recon.kinds.inputs import AccountPolicy
from recon.rules.settlement import factor_update as rules
from tests.build import check, factor_update, obligation, sheet
from tests.rules.findings import finding

SECOND = {
    "original_face": 1_000_000,
    "price": "99.125",
    "current_face": 995_000,
    "revised_current_face": 994_677,
    "clearance_money": "986459.58",
    "revised_net_money": "986139.36",
    "tap": "320.22",
}


@pytest.mark.parametrize("rule", KINDS["factor_update"].own_rules)
def test_the_published_figures_pass_every_rule(rule):
    assert check(rule, factor_update(obligation(1), obligation(2, **SECOND))) == "passed"


@pytest.mark.parametrize(
    ("rule", "field", "right", "within", "beyond"),
    [
        (rules.current_face, "current_face", "2049372.65", "2049372.66", "2049372.67"),
        (rules.revised_face, "revised_current_face", "2048707.37", "2048707.36", "2048707.35"),
        (rules.net_money, "clearance_money", "2111195.39", "2111195.40", "2111195.41"),
        (rules.net_money, "revised_net_money", "2110510.04", "2110510.03", "2110510.02"),
        (rules.tap_amount, "tap", "685.35", "685.35", "685.36"),
    ],
)
def test_each_figure_breaks_just_beyond_its_tolerance(rule, field, right, within, beyond):
    assert check(rule, factor_update(obligation(**{field: within}))) == "passed"
    assert check(rule, factor_update(obligation(**{field: beyond}))) == [(field, right, beyond)]


# 1,000,000.00 × 0.99 / 1 = 990,000.00
@pytest.mark.parametrize(
    ("revised", "result"), [("990000.05", "in part"), ("990000.06", [("revised_net_money", "990000.00", "990000.06")])]
)
def test_with_no_readable_coupon_the_money_is_scaled_by_the_factors(revised, result):
    figures = {
        "clearance_money": 1_000_000,
        "previous_factor": 1,
        "updated_factor": "0.99",
        "revised_net_money": revised,
    }
    assert check(rules.net_money, factor_update(obligation(tba_cusip="31417FYY8", **figures))) == result


@pytest.mark.parametrize("fields", [{"tba_cusip": "31417FYY8", "previous_factor": 0}, {"settlement_date": None}])
def test_net_money_is_not_checked_without_what_it_needs(fields):
    assert check(rules.net_money, factor_update(obligation(**fields))) == "not checked"


@pytest.mark.parametrize(
    ("side", "revised", "sign"), [("B", 1, "C"), ("S", 1, "D"), ("B", 9_000_000, "D"), ("S", 9_000_000, "C")]
)
def test_tap_direction(side, revised, sign):
    other = "CD".replace(sign, "")
    assert (
        check(rules.tap_direction, factor_update(obligation(side=side, revised_net_money=revised, tap_sign=sign)))
        == "passed"
    )
    assert check(
        rules.tap_direction, factor_update(obligation(side=side, revised_net_money=revised, tap_sign=other))
    ) == [("tap_sign", sign, other)]


@pytest.mark.parametrize("sign", ["C", "D", ""])
def test_a_tap_of_zero_may_carry_either_sign(sign):
    assert (
        check(rules.tap_direction, factor_update(obligation(revised_net_money="2111195.39", tap=0, tap_sign=sign)))
        == "passed"
    )


def test_the_odd_factor_out_is_the_conflict():
    rows = obligation(1, updated_factor="0.994677001"), obligation(2), obligation(3)
    assert check(rules.factor_conflict, factor_update(*rows)) == [("updated_factor", "0.994677", "0.994677001")]


def test_a_dummy_pool_has_no_one_factor():
    rows = obligation(1, pool="999999", updated_factor="0.9"), obligation(2, pool="999999")
    assert check(rules.factor_conflict, factor_update(*rows)) == "not checked"


@pytest.mark.parametrize("sign", ["C", "D"])
def test_money_that_did_not_move_gives_a_tap_no_direction(sign):
    assert (
        check(rules.tap_direction, factor_update(obligation(revised_net_money="2111195.39", tap_sign=sign))) == "passed"
    )


def test_a_tap_paid_the_wrong_way_puts_twice_its_amount_at_stake():
    found = finding(rules.tap_direction(sheet(factor_update(obligation(tap_sign="D"))), AccountPolicy()))
    assert found["amount"] == 1_370_70  # 2 × 685.35
