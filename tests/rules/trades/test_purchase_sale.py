from decimal import Decimal

import pytest

from recon.rules.trades.purchase_sale import nos_total, settlement_value
from tests.build import NDM, RJE, check, confirms, event, nos


@pytest.mark.parametrize("layout", [RJE, NDM])
@pytest.mark.parametrize("broker", [False, True])
@pytest.mark.parametrize(
    ("value", "result"), [("1015000.01", "passed"), ("1015000.02", [("settlement_value", "1015000.00", "1015000.02")])]
)
def test_settlement_value_is_on_par(layout, broker, value, result):
    row = event("TCR", settlement_price="101.5", settlement_value=value)
    assert check(settlement_value, confirms(row, layout=layout, broker=broker)) == result


@pytest.mark.parametrize(
    ("status", "value", "result"),
    [("FSET", 0, "passed"), ("FSET", 5, [("settlement_value", "0.00", "5.00")]), ("PSET", 5, "not checked")],
)
def test_a_nos_row_has_the_value_of_what_remains(status, value, result):
    assert check(settlement_value, confirms(nos(status=status, settlement_value=value))) == result


@pytest.mark.parametrize(
    ("second", "result"), [("400000.00", "passed"), ("400000.01", [("par", "1000000.01", "1000000.00")])]
)
def test_nos_total_is_exact(second, result):
    assert check(nos_total, confirms(nos(pools=[("MA0001", 600_000), ("MA0002", second)]))) == result


def test_each_nos_row_has_only_the_pools_that_follow_it():
    assert check(nos_total, confirms(nos(par=1_000_000), nos(par=2_000_000), layout=RJE)) == "passed"


def test_a_nos_with_no_pools_breaks_for_a_dealer_only():
    assert check(nos_total, confirms(nos(pools=[]))) == [("par", "0.00", "1000000.00")]
    assert check(nos_total, confirms(nos(pools=[]), broker=True)) == "not checked"


@pytest.mark.parametrize(
    ("delivered", "result"), [("1000000.05", "passed"), ("1000000.06", [("par", "1000000.06", "1000000.00")])]
)
def test_nos_total_may_be_given_a_tolerance(delivered, result):
    data = confirms(nos(pools=[("MA0001", delivered)]))
    assert check(nos_total, data, tolerances={"nos_total": Decimal("0.05")}) == result
