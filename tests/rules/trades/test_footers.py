import polars as pl
import pytest

from recon.kinds.inputs import AccountPolicy
from recon.rules.core.verdict import judge
from recon.rules.trades.footers import cusip_footer, on_side, report_footer
from tests.build import COMPRESSED, check, commitment, sheet, trade

TRADES = (trade(1), trade(2, 2_000_000), trade(3, 5_000_000, side="S"))
OPTION = trade(4, trade_type="OPTN")


def bucket(name, count, par):
    return {f"{name}_count": count, f"{name}_open_par": par, f"{name}_settlement_value": par}


def test_a_cusip_footer_is_the_sum_of_each_side():
    footer = {
        "buy_open_par": 3_000_000,
        "buy_profit_loss": 30_000,
        "sell_profit_loss": 50_000,
        "sell_profit_loss_sign": "D",
    }
    assert check(cusip_footer, commitment(*TRADES, footer=footer)) == "passed"


def test_a_cusip_footer_is_exact_and_lists_each_field():
    assert check(
        cusip_footer, commitment(*TRADES, footer={"buy_settlement_value": "3000000.01", "sell_profit_loss_sign": "C"})
    ) == [
        ("buy_settlement_value", "3000000.00", "3000000.01"),
        ("sell_profit_loss", "-50000.00", "50000.00"),
    ]


@pytest.mark.parametrize(
    ("profit", "result"), [("30000.02", "passed"), ("30000.03", [("buy_profit_loss", "30000.00", "30000.03")])]
)
def test_computed_profit_may_miss_by_a_cent_a_trade(profit, result):
    assert check(cusip_footer, commitment(*TRADES, layout=COMPRESSED, footer={"buy_profit_loss": profit})) == result


def test_the_published_footer():
    netted = trade(1, 1_500_000, settlement_price="103.354166", settlement_value="1550312.49")
    specified = trade(2, 17_927_330, settlement_price="103.916015625", settlement_value="18638330.71")
    footer = {"buy_open_par": 19_427_330, "buy_settlement_value": "20188643.20", "buy_profit_loss": "170448.64"}
    assert (
        check(
            cusip_footer,
            commitment(netted, specified, layout=COMPRESSED, group={"market_price": "104.75"}, footer=footer),
        )
        == "passed"
    )


def test_a_cusip_footer_may_leave_options_out_but_not_in_part():
    without = {"buy_open_par": 1_000_000, "buy_settlement_value": 1_000_000, "buy_profit_loss": 10_000}
    assert check(cusip_footer, commitment(trade(), OPTION)) == "passed"
    assert check(cusip_footer, commitment(trade(), OPTION, footer=without)) == "passed"
    assert check(cusip_footer, commitment(trade(), OPTION, footer={"buy_open_par": 1_000_000})) == [
        ("buy_open_par", "2000000.00", "1000000.00")
    ]


def test_a_blank_profit_leaves_its_footer_checked_in_part():
    assert check(cusip_footer, commitment(trade(profit_loss=None))) == "in part"


def test_a_brokers_trade_is_on_both_sides_and_its_profit_is_not_checked():
    assert check(cusip_footer, commitment(trade(), broker=True, footer={"buy_profit_loss": 7})) == "in part"
    assert check(cusip_footer, commitment(trade(), broker=True, footer={"sell_open_par": 0})) == [
        ("sell_open_par", "1000000.00", "0.00")
    ]
    both = bucket("forward_buy", 1, 1_000_000) | bucket("forward_sell", 1, 1_000_000)
    assert check(report_footer, commitment(trade(), broker=True, totals=both)) == "passed"


@pytest.mark.parametrize(
    ("settles", "name"),
    [(20261117, "forward"), (20261116, "fail"), (20261100, "forward"), (20261000, "fail"), (None, "forward")],
)
def test_a_trade_is_forward_until_its_settlement_day(settles, name):
    row, other = trade(settlement_date=settles), {"forward": "fail", "fail": "forward"}[name]
    assert check(report_footer, commitment(row, totals=bucket(f"{name}_buy", 1, 1_000_000))) == "passed"
    assert len(check(report_footer, commitment(row, totals=bucket(f"{other}_buy", 1, 1_000_000)))) == 6


def test_a_report_footer_is_exact():
    totals = bucket("forward_buy", 1, 1_000_000) | {"forward_buy_open_par": "1000000.01"}
    assert check(report_footer, commitment(trade(), totals=totals)) == [
        ("forward_buy_open_par", "1000000.00", "1000000.01")
    ]


@pytest.mark.parametrize(("count", "par"), [(1, 1_000_000), (2, 1_000_000), (2, 2_000_000), (3, 2_000_000)])
def test_counts_may_take_in_options_and_settled_trades(count, par):
    settled = trade(2, 0, status="FSET")
    assert (
        check(report_footer, commitment(trade(), settled, OPTION, totals=bucket("forward_buy", count, par))) == "passed"
    )


FAILS = (trade(1, settlement_date=20261113), trade(2, 2_000_000, settlement_date=20261017))  # 3 and 30 days old
APART = bucket("fail_buy", 1, 1_000_000) | bucket("aged_fail_buy", 1, 2_000_000)
PART_OF = bucket("fail_buy", 2, 3_000_000) | bucket("aged_fail_buy", 1, 2_000_000)


@pytest.mark.parametrize("totals", [APART, PART_OF, bucket("fail_buy", 2, 3_000_000)])
def test_aged_fails_may_be_apart_from_fails_or_part_of_them(totals):
    assert check(report_footer, commitment(*FAILS, totals=totals)) == "passed"


def test_aged_fails_cannot_be_more_than_all_fails():
    assert check(report_footer, commitment(*FAILS, totals=PART_OF | {"aged_fail_buy_count": 3})) == [
        ("aged_fail_buy_count", "2", "3")
    ]


@pytest.mark.parametrize("totals", [APART, PART_OF])
def test_a_threshold_checks_the_split(totals):
    assert check(report_footer, commitment(*FAILS, totals=totals), aged_fail_days=30) == "passed"
    assert ("aged_fail_buy_count", "0", "1") in check(
        report_footer, commitment(*FAILS, totals=totals), aged_fail_days=31
    )


def test_a_total_too_wide_is_compared_on_the_digits_that_fit():
    huge = [trade(n, 60_000_000_000) for n in (1, 2)]
    footer = {"buy_open_par": 20_000_000_000, "buy_settlement_value": 20_000_000_000}
    found = sheet(commitment(*huge, footer=footer, totals=bucket("forward_buy", 2, 20_000_000_000)))
    for rule in (cusip_footer, report_footer):
        verdict = judge(rule(found, AccountPolicy()))
        assert verdict.passed == 1 and "too wide" in verdict.notices[0]


def test_a_quiet_day_has_no_footer_to_check():
    assert check(report_footer, commitment()) == "not checked"


def test_a_profit_total_that_takes_in_an_option_is_not_checked():
    report = commitment(trade(), OPTION, layout=COMPRESSED, footer={"buy_profit_loss": 999_999_999})
    assert check(cusip_footer, report) == "in part"
    [gap] = judge(cusip_footer(sheet(report), AccountPolicy())).coverage.gaps
    assert (gap.field, list(gap.subjects)) == ("buy_profit_loss", ["01F0526B3/202611"]) and "options" in gap.reason


def large_fails(totals):
    """Two fails of 60 billion. Each fits a field of eleven digits, and their sum does not."""
    fails = [trade(n, 60_000_000_000, settlement_date=20261113) for n in (1, 2)]
    footer = {"buy_open_par": 20_000_000_000, "buy_settlement_value": 20_000_000_000}
    return commitment(*fails, footer=footer, totals=totals)


@pytest.mark.parametrize(
    "totals",
    [
        bucket("fail_buy", 1, 60_000_000_000) | bucket("aged_fail_buy", 1, 60_000_000_000),
        bucket("fail_buy", 2, 20_000_000_000) | bucket("aged_fail_buy", 1, 60_000_000_000),
    ],
    ids=["aged apart", "aged part of a total that lost its first digit"],
)
def test_fail_and_aged_totals_may_fit_where_their_sum_does_not(totals):
    assert check(report_footer, large_fails(totals)) == "passed"


def test_a_sum_too_wide_is_still_proved_to_the_cent():
    totals = bucket("fail_buy", 1, 60_000_000_000) | bucket("aged_fail_buy", 1, 60_000_000_000)
    assert check(report_footer, large_fails(totals | {"fail_buy_open_par": "60000000000.01"})) == [
        ("fail_buy_open_par", "120000000000.00", "120000000000.01")
    ]


@pytest.mark.parametrize(("side", "kept"), [("buy", ["B", None]), ("sell", ["S", None])])
def test_a_side_has_its_own_trades_and_the_brokers(side, kept):
    assert pl.DataFrame({"side": ["B", "S", None]}).filter(on_side(side))["side"].to_list() == kept
