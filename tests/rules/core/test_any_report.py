import pytest

from recon.kinds.inputs import AccountPolicy
from recon.rules.core.any_report import cusip_check_digit, duplicate_record, trailer_count, unknown_code
from tests.build import (
    COMPRESSED,
    FULL,
    NDM,
    RJE,
    check,
    commitment,
    confirms,
    event,
    factor_update,
    obligation,
    sheet,
    trade,
)
from tests.rules.findings import finding


def counts(logical, physical):
    return {"logical_count": logical, "physical_count": physical}


@pytest.mark.parametrize(
    ("layout", "stated", "passes"),
    [
        # A CUSIP header and one trade: two logical records, on two lines or on four cards.
        (NDM, (2, 4), True),
        (NDM, (4, 4), False),
        (NDM, (2, 2), False),
        (RJE, (2, 6), True),
        (RJE, (4, 6), True),
        (RJE, (2, 4), True),
        (RJE, (4, 4), False),
        (RJE, (3, 6), False),
    ],
)
def test_only_an_unpublished_way_of_counting_is_given_latitude(layout, stated, passes):
    assert (check(trailer_count, confirms(event("TCR"), layout=layout, trailer=counts(*stated))) == "passed") == passes


def test_a_wrong_count_is_listed():
    assert check(trailer_count, commitment(trade(), trailer=counts(5, 6))) == [("logical_count", "4", "5")]
    assert check(trailer_count, commitment(trade(), layout=FULL, trailer=counts(6, 6))) == "passed"
    assert check(trailer_count, commitment(trade(), layout=COMPRESSED, trailer=counts(6, 6))) == [
        ("logical_count", "4", "6")
    ]


def test_cusip_check_digit():
    assert check(cusip_check_digit, commitment(trade())) == "passed"
    assert check(cusip_check_digit, commitment(trade(cusip="01F0526B4"))) == [("cusip", "01F0526B3", "01F0526B4")]
    assert check(cusip_check_digit, factor_update(obligation(pool_cusip="037833101"))) == [
        ("pool_cusip", "037833100", "037833101")
    ]
    assert check(cusip_check_digit, commitment(trade(cusip="01f05 6B3"))) != "passed"


@pytest.mark.parametrize("field", ["status", "trade_type", "activity", "side", "sub_type"])
def test_an_unknown_code_is_named(field):
    [(name, _, actual)] = check(unknown_code, confirms(event("TCR") | {field: "Z"}))
    assert (name, actual) == (field, "Z")


def test_known_codes_pass():
    assert check(unknown_code, confirms(event("NCAN", status="NCAN", trade_type="CMPC", sub_type=""))) == "passed"
    assert check(unknown_code, commitment(trade(), broker=True)) == "passed"


def test_a_dealers_blank_side_is_unknown():
    assert check(unknown_code, commitment(trade(side=""))) == [("side", "B, S", "")]


def test_duplicate_record():
    assert check(duplicate_record, commitment(trade(1), trade(2))) == "passed"
    assert check(duplicate_record, commitment(trade(1), trade(2), trade(1))) == [("records", "1", "2")]
    assert check(duplicate_record, factor_update(obligation(), obligation())) == [("records", "1", "2")]


def test_a_duplicate_points_at_both_its_lines():
    found = finding(duplicate_record(sheet(commitment(trade(1), trade(2), trade(1))), AccountPolicy()))
    assert found["fields"][0]["lines"] == "0:3 0:5"  # after the report's header and the CUSIP's
