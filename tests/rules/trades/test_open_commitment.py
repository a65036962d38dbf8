from decimal import Decimal

import pytest

from recon.kinds.inputs import AccountPolicy
from recon.rules.trades.open_commitment import (
    market_value,
    open_par,
    profit_loss,
    settled_par,
    settlement_value,
    trade_status,
)
from tests.build import COMPRESSED, check, commitment, partly, sheet, trade
from tests.rules.findings import finding


@pytest.mark.parametrize(
    ("settled", "result"),
    [
        ("1000000.00", "passed"),
        ("1000100.00", "passed"),  # 0.01% of the 1,000,000 lot
        ("999900.00", "passed"),
        ("1000100.01", [("open_par", "999899.99", "1000000.00")]),
        ("999899.99", [("open_par", "1000100.01", "1000000.00")]),
        (0, [("open_par", "2000000.00", "1000000.00")]),
        (None, "in part"),
    ],
)
def test_open_par_against_settled_par(settled, result):
    assert check(open_par, commitment(partly(settled_par=settled))) == result


def test_open_par_is_never_more_than_original():
    data = commitment(trade(original_par="999999.99"), layout=COMPRESSED)
    assert check(open_par, data) == [("open_par", "999999.99", "1000000.00")]


def test_the_variance_is_a_setting():
    assert (
        check(open_par, commitment(partly(settled_par=1_000_200)), variances={"open_par": Decimal("0.02")}) == "passed"
    )


@pytest.mark.parametrize(
    ("last", "result"),
    [(200_000, "passed"), (200_100, "passed"), ("200100.01", [("settled_par", "1000100.01", "1000000.00")])],
)
def test_pools_on_two_records_sum_to_settled_par(last, result):
    assert check(settled_par, commitment(partly(pools=[("MA0001", 200_000)] * 4 + [("MA0002", last)]))) == result


def test_settled_par_with_no_pools_breaks_and_blank_is_not_checked():
    assert check(settled_par, commitment(partly(pools=[]))) == [("settled_par", "0.00", "1000000.00")]
    assert check(settled_par, commitment(partly(settled_par=None))) == "not checked"


@pytest.mark.parametrize(
    ("status", "still_open", "passes"),
    [
        ("FMAT", 100, True),
        ("PMAT", 100, True),
        ("FMAT", Decimal("99.99"), False),
        ("PSET", Decimal("99.99"), True),
        ("PSET", Decimal("0.01"), True),
        ("PSET", 100, False),
        ("PSET", 0, False),
        ("FSET", 0, True),
        ("FSET", Decimal("0.01"), False),
    ],
)
def test_trade_status(status, still_open, passes):
    row = trade(status=status, original_par=100) | {"open_par": still_open}
    assert (check(trade_status, commitment(row)) == "passed") == passes


def test_an_unknown_status_is_not_checked():
    assert check(trade_status, commitment(trade(status="ZZZZ"))) == "not checked"


@pytest.mark.parametrize(
    ("value", "passes"),
    [("1025820.31", True), ("1025820.30", True), ("1025820.32", True), ("1025820.29", False), ("1025820.33", False)],
)
def test_settlement_value_is_within_a_cent(value, passes):
    result = check(settlement_value, commitment(trade(settlement_price="102.58203125", settlement_value=value)))
    assert result == ("passed" if passes else [("settlement_value", "1025820.31", value)])


def test_half_a_cent_rounds_up():
    # 2,000,000 × 102.58203125% = 2,051,640.625
    data = commitment(trade(open_par=2_000_000, settlement_price="102.58203125", settlement_value="2051640.62"))
    assert check(settlement_value, data, tolerances={"settlement_value": Decimal(0)}) == [
        ("settlement_value", "2051640.63", "2051640.62")
    ]


def test_par_times_price_may_pass_64_bits():
    # 99,999,999,999.99 × 99.999999999999% = 99,999,999,999.989000…
    row = trade(settlement_price="99.999999999999", settlement_value=1) | {"open_par": Decimal("99999999999.99")}
    assert check(settlement_value, commitment(row)) == [("settlement_value", "99999999999.99", "1.00")]


def test_a_published_specified_pool_has_accrued_interest():
    terms = {"cusip": "21H030666", "settlement_price": "103.916015625", "settlement_date": 20160607, "sub_type": "SPT"}
    row = trade(open_par=17_927_330, settlement_value="18638330.71", **terms)
    assert check(settlement_value, commitment(row, layout=COMPRESSED)) == "passed"


# 1,000,000 × 5.5% × 24 days / 360 = 3,666.67
@pytest.mark.parametrize(
    ("layout", "fields", "value", "result"),
    [
        (COMPRESSED, {"sub_type": "SPT"}, "1003666.67", "passed"),
        (COMPRESSED, {"sub_type": "SPT"}, "1000000.00", [("settlement_value", "1003666.67", "1000000.00")]),
        (COMPRESSED, {}, "1003666.67", [("settlement_value", "1000000.00", "1003666.67")]),
        (COMPRESSED, {"sub_type": "SPT", "cusip": "31417FYY8"}, "1003666.67", "not checked"),
        ("open_commitment", {}, "1003666.67", "passed"),
        ("open_commitment", {}, "1003666.69", [("settlement_value", "1003666.67", "1003666.69")]),
        ("open_commitment", {"trade_type": "SBON"}, "1003666.67", [("settlement_value", "1000000.00", "1003666.67")]),
    ],
)
def test_accrued_interest_is_optional_only_where_the_layout_has_no_sub_type(layout, fields, value, result):
    assert check(settlement_value, commitment(trade(settlement_value=value, **fields), layout=layout)) == result


@pytest.mark.parametrize(
    ("value", "result"),
    [
        (1_000_000, "passed"),
        (1_005_000, "passed"),
        (1_001_000, "not checked"),
        (999_000, [("settlement_value", "1005000.00", "999000.00")]),
    ],
)
def test_a_brokers_value_lies_between_its_dealers_prices(value, result):
    assert check(settlement_value, commitment(trade(buy_price=101, settlement_value=value), broker=True)) == result


@pytest.mark.parametrize(
    ("value", "result"),
    [("1010000.01", "passed"), ("1010000.02", [("market_value", "1010000.00", "1010000.02")]), (None, "not checked")],
)
def test_market_value(value, result):
    assert check(market_value, commitment(trade(market_value=value))) == result


@pytest.mark.parametrize(
    ("side", "amount", "sign", "result"),
    [
        ("B", "10000.01", "C", "passed"),
        ("S", "9999.99", "D", "passed"),
        ("B", "10000.02", "C", [("profit_loss", "10000.00", "10000.02")]),
        ("S", "10000.00", "C", [("profit_loss", "-10000.00", "10000.00")]),
        ("Z", "10000.00", "C", "not checked"),
    ],
)
def test_profit_loss(side, amount, sign, result):
    assert check(profit_loss, commitment(trade(side=side, profit_loss=amount, profit_loss_sign=sign))) == result


@pytest.mark.parametrize("rule", [settlement_value, market_value, profit_loss])
def test_an_option_is_not_checked(rule):
    assert check(rule, commitment(trade(trade_type="OPTN"))) == "not checked"


@pytest.mark.parametrize("rule", [settled_par, market_value, profit_loss])
def test_what_the_compressed_layout_lacks_is_not_checked(rule):
    assert check(rule, commitment(trade(), layout=COMPRESSED)) == "not checked"


@pytest.mark.parametrize("rule", [market_value, profit_loss])
def test_a_blank_market_price_is_not_read_as_zero(rule):
    assert check(rule, commitment(trade(), group={"market_price": None})) == "not checked"


def test_a_brokers_profit_is_not_checked():
    assert check(profit_loss, commitment(trade(), broker=True)) == "not checked"


def test_half_a_cent_of_loss_rounds_as_the_same_profit_would():
    # 1,000,000 × (101 − 101.0000005)% = −0.005
    data = commitment(trade(settlement_price="101.0000005", profit_loss=0))
    assert check(profit_loss, data, tolerances={"profit_loss": Decimal(0)}) == [("profit_loss", "-0.01", "0.00")]


@pytest.mark.parametrize("rule", [market_value, profit_loss])
def test_a_marked_figure_points_at_its_trade_and_at_the_market_price(rule):
    found = finding(rule(sheet(commitment(trade(market_value=5, profit_loss=5))), AccountPolicy()))
    assert found["fields"][0]["lines"] == "0:3 0:2"


def test_the_working_gives_the_coupon_and_the_days_accrued():
    found = finding(settlement_value(sheet(commitment(trade(sub_type="SPT"), layout=COMPRESSED)), AccountPolicy()))
    assert "1000000.00 × 5.50% × 24 days / 360" in found["fields"][0]["working"]


def test_a_specified_pool_with_no_settlement_day_is_not_checked():
    row = trade(sub_type="SPT", settlement_date=20261100)
    assert check(settlement_value, commitment(row, layout=COMPRESSED)) == "not checked"


def test_a_trade_that_accrues_nothing_is_checked_with_no_settlement_day():
    row = trade(trade_type="SBOD", settlement_date=20261100, settlement_value=1_000_005)
    assert check(settlement_value, commitment(row)) == [("settlement_value", "1000000.00", "1000005.00")]


@pytest.mark.parametrize(
    ("kind", "result"), [("TFTD", "passed"), ("SBON", [("settlement_value", "1000000.00", "1003666.67")])]
)
def test_only_a_brokers_trade_for_trade_may_have_accrued_interest(kind, result):
    row = trade(trade_type=kind, settlement_value="1003666.67")
    assert check(settlement_value, commitment(row, broker=True)) == result


@pytest.mark.parametrize(("kind", "needs"), [("TFTD", "settlement_value+sub_type"), ("SBON", "settlement_value")])
def test_stray_interest_needs_a_sub_type_to_close_only_on_a_trade_for_trade(kind, needs):
    data = commitment(trade(trade_type=kind, settlement_value="1003666.67"), layout=COMPRESSED)
    assert finding(settlement_value(sheet(data), AccountPolicy()))["needs"] == needs
