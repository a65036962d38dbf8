from decimal import Decimal

import pytest

import parsers
from recon.kinds import KINDS
from recon.kinds.inputs import AccountPolicy
from recon.rules.core import any_report
from recon.rules.core.verdict import judge
from recon.rules.settlement import dna_status as rules
from tests.build import T1, T3, check, sheet
from tests.dna import BUY, DNA_ID, OTHER_SELL, SELL, dna_status, paired, request


def changed(row, **amounts):
    return row | {name: Decimal(value) for name, value in amounts.items()}


@pytest.mark.parametrize("rule", KINDS["dna_status"].own_rules)
def test_the_published_figures_pass_every_rule(rule):
    assert check(rule, dna_status(*request())) == "passed"


@pytest.mark.parametrize(("within", "beyond"), [("10014257.82", "10014257.83"), ("10014257.80", "10014257.79")])
def test_a_value_may_miss_by_a_cent(within, beyond):
    def outcome(value):
        return check(rules.dna_value, dna_status(*request([changed(SELL, settlement_value=value), OTHER_SELL, BUY])))

    assert outcome(within) == "passed"
    assert outcome(beyond) == [("settlement_value", "10014257.81", beyond)]


def test_two_wrong_values_on_one_request_are_one_break_with_both_at_stake():
    trades = [changed(SELL, settlement_value="10014258.81"), OTHER_SELL, changed(BUY, settlement_value="15004392.53")]
    found = judge(rules.dna_value(sheet(dna_status(*request(trades))), AccountPolicy())).findings
    assert found.select("subject", "amount").rows() == [(DNA_ID, 300)]
    assert T1 in found["fields"][0] and T3 in found["fields"][0]


def test_buys_and_sells_balance_to_the_cent():
    short = dna_status(*request([changed(SELL, par="9999999.99"), OTHER_SELL, BUY]))
    assert check(rules.dna_balance, short) == [("sell_par", "15000000.00", "14999999.99")]
    assert check(rules.dna_balance, dna_status(*request([BUY]))) == [("sell_par", "15000000.00", "0.00")]


@pytest.mark.parametrize(
    ("tap", "sign", "result"),
    [
        ("6738.31", "C", "passed"),  # a cent for each of three trades
        ("6738.25", "C", "passed"),
        ("6738.32", "C", [("tap", "6738.28", "6738.32")]),
        ("6738.24", "C", [("tap", "6738.28", "6738.24")]),
        ("6738.28", "D", [("tap", "6738.28", "-6738.28")]),
    ],
)
def test_the_tap_is_sells_less_buys(tap, sign, result):
    assert check(rules.dna_tap, dna_status(*request(tap=tap, tap_sign=sign))) == result


def test_buying_dearer_than_selling_is_a_debit():
    trades = [paired(T1, "S", 1_000_000, 100, 1_000_000), paired(T3, "B", 1_000_000, "100.5", 1_005_000)]
    assert check(rules.dna_tap, dna_status(*request(trades, tap=5000, tap_sign="D"))) == "passed"
    assert check(rules.dna_tap, dna_status(*request(trades, tap=5000))) == [("tap", "-5000.00", "5000.00")]


@pytest.mark.parametrize("rule", [rules.dna_balance, rules.dna_tap])
def test_trades_join_their_request_by_its_id_wherever_they_stand(rule):
    first = request()
    second = request([paired(T1, "S", 100, 101, 101), paired(T3, "B", 100, 100, 100)], "7000000002", tap=1)
    assert check(rule, dna_status(first[0], second[0], *second[1:], *first[1:])) == "passed"


@pytest.mark.parametrize("rule", [rules.dna_balance, rules.dna_tap])
@pytest.mark.parametrize("side", ["X", ""])
def test_a_request_with_a_trade_of_no_known_side_is_not_checked(rule, side):
    data = dna_status(*request([SELL, OTHER_SELL | {"side": side}, BUY]))
    assert check(rule, data) == "not checked"
    assert check(any_report.unknown_code, data) == [("side", "B, S", side)]


def test_a_request_with_no_trades_does_not_pass():
    assert check(rules.dna_balance, dna_status(*request([]))) == "not checked"
    assert check(rules.dna_tap, dna_status(*request([], tap=0))) == "not checked"
    assert check(rules.dna_tap, dna_status(*request([]))) == [("tap", "0.00", "6738.28")]


def test_its_status_and_cusip_are_checked():
    assert check(any_report.unknown_code, dna_status(*request(status="DONE"))) == [
        ("status", "ASGN, STLD, CANC", "DONE")
    ]
    assert check(any_report.cusip_check_digit, dna_status(*request(tba_cusip="01F0526B4"))) == [
        ("tba_cusip", "01F0526B3", "01F0526B4")
    ]


def test_a_trade_whose_request_is_missing_rejects_the_file():
    with pytest.raises(parsers.Rejected, match="card 02"):
        parsers.read(dna_status(*request(), *request(dna_id="7000000002")[1:]))


def test_a_trade_number_is_text():
    lettered = SELL | {"trade_prefix": "AB88"}
    assert sheet(dna_status(*request([lettered])))["dna_trades"]["trade_number"].to_list() == ["AB88000001"]
