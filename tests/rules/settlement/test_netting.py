"""The netting reports' own rules, on DTCC's published figures."""

from decimal import Decimal

import pytest

import parsers
from recon.kinds import KINDS
from recon.rules.settlement import conversion, pool_net, reprice_variance, tba_net
from recon.rules.trades import purchase_sale
from tests.build import NDM, RJE, T2, check, confirms, event, nos, sheet
from tests.chain import converted, instruct, net_obligation, net_trade, netted, report, repriced, variance
from tests.chain import pool_net as pool

TBA, REPRICE, POOLS, CONVERSION = "tba_net_detail", "reprice_variance", "pool_net_detail", "pool_conversion"
CLEAN = {
    TBA: (netted(), net_trade()),
    REPRICE: (repriced(), variance()),
    POOLS: (pool(), instruct(), net_obligation()),
    "expanded_pool_net": (pool(), instruct(), net_obligation()),
    CONVERSION: (converted("02"), converted("04")),
    "same_day_conversion": (converted("03"), converted("04")),
}


@pytest.mark.parametrize("layout", CLEAN)
def test_the_published_figures_pass_every_rule(layout):
    data = report(layout, *CLEAN[layout])
    assert {check(rule, data) for rule in KINDS[sheet(data).kind].own_rules} == {"passed"}


@pytest.mark.parametrize(
    ("rule", "layout", "place", "field", "right"),
    [
        (tba_net.net_value, TBA, 0, "trade_value", "1001249.00"),
        (tba_net.net_value, TBA, 0, "system_value", "1028436.47"),
        (tba_net.net_value, TBA, 1, "settlement_value", "1028436.47"),
        (tba_net.net_tap, TBA, 0, "tap", "27187.47"),
        (reprice_variance.reprice_value, REPRICE, 0, "settlement_value", "1998750.00"),
        (reprice_variance.reprice_value, REPRICE, 0, "system_value", "2324375.00"),
        (reprice_variance.variance_tap, REPRICE, 1, "tap", "50.37"),
        (pool_net.pool_net_tap, POOLS, 0, "tap", "642.95"),
        (conversion.obligation_money, CONVERSION, 0, "net_money", "301193.39"),
        (conversion.obligation_money, CONVERSION, 1, "net_money", "301193.39"),
        (conversion.conversion_total, CONVERSION, 1, "net_money", "301193.39"),
        (conversion.conversion_total, CONVERSION, 1, "current_face", "291096.00"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_figure_may_miss_by_a_cent_and_no_more(rule, layout, place, field, right, sign):
    def outcome(error):
        rows = [row | {field: Decimal(right) + error} if n == place else row for n, row in enumerate(CLEAN[layout])]
        return check(rule, report(layout, *rows))

    cent = sign * Decimal("0.01")
    assert outcome(cent) == "passed"
    assert outcome(2 * cent) == [(field, right, str(Decimal(right) + 2 * cent))]


SOLD = {"side": "S", "trade_value": "50332031.25", "system_value": 57_984_375, "tap": "7652343.75"}


@pytest.mark.parametrize(
    ("rule", "layout", "row", "signed"),
    [
        (tba_net.net_tap, TBA, netted(**SOLD), "-7652343.75"),
        (tba_net.net_tap, TBA, netted(trade_value=1_000_100, system_value=1_000_000, tap=100), "-100.00"),
        (reprice_variance.reprice_tap, REPRICE, repriced(), "-325625.00"),
        (reprice_variance.reprice_tap, REPRICE, repriced(side="B"), "325625.00"),
        (reprice_variance.reprice_tap, REPRICE, repriced(system_price="98.9375", tap=20_000), "20000.00"),
        (reprice_variance.variance_tap, REPRICE, variance(side="S"), "-50.37"),
        (reprice_variance.variance_tap, REPRICE, variance(side="S", over_under="O"), "50.37"),
        (
            reprice_variance.variance_tap,
            REPRICE,
            variance(
                variance_par="592.30",
                over_under="O",
                trade_price="100.072265625",
                system_price="116.21875",
                tap="95.64",
            ),
            "-95.64",
        ),
    ],
)
def test_which_way_a_tap_goes(rule, layout, row, signed):
    right, wrong = "DC" if signed.startswith("-") else "CD"
    assert check(rule, report(layout, row | {"tap_sign": right})) == "passed"
    assert check(rule, report(layout, row | {"tap_sign": wrong})) == [("tap", signed, str(-Decimal(signed)))]


@pytest.mark.parametrize(
    ("rule", "layout", "row"),
    [
        (tba_net.net_tap, TBA, netted(side="X")),
        (tba_net.net_position, TBA, netted(side="")),
        (reprice_variance.reprice_tap, REPRICE, repriced(side="X")),
        (reprice_variance.variance_tap, REPRICE, variance(over_under="X")),
        (conversion.obligation_money, CONVERSION, converted(tba_cusip="31417FYY8")),
        (conversion.obligation_money, CONVERSION, converted(settlement_date=None)),
    ],
)
def test_without_what_it_needs_a_rule_is_not_checked(rule, layout, row):
    assert check(rule, report(layout, row)) == "not checked"


def test_the_odd_price_out_is_the_one_that_breaks():
    data = report(TBA, netted(system_price=103), netted(number=T2), net_trade())
    assert check(tba_net.net_price, data) == [("system_price", "102.84375", "103.00")]


def test_netting_keeps_the_position_to_the_cent():
    sold = netted(number=T2, side="S", par=999_000)
    assert check(tba_net.net_position, report(TBA, netted(), sold, net_trade(par=999))) == "passed"
    assert check(tba_net.net_position, report(TBA, netted(), netted(side="S"))) == "passed"
    assert check(tba_net.net_position, report(TBA, netted(), sold, net_trade(par="999.01"))) == [
        ("par", "999.00", "999.01")
    ]
    assert check(tba_net.net_position, report(TBA, netted(), sold, net_trade(par=999, side="S"))) == [
        ("par", "999.00", "-999.00")
    ]


FLAT = (instruct("B", 280_000, "286663.01"), instruct("S", 280_000, "286292.48"))


def test_a_pool_that_nets_flat_has_no_obligation_and_a_cent_for_each_instruct():
    def outcome(tap):
        rows = (*CLEAN[POOLS], pool(pool="AB0002", tap=tap, tap_sign="D"), *FLAT)
        return check(pool_net.pool_net_tap, report(POOLS, *rows)), check(pool_net.pool_net_face, report(POOLS, *rows))

    assert outcome("370.55") == ("passed", "passed")
    assert outcome("370.56") == ([("tap", "-370.53", "-370.56")], "passed")


@pytest.mark.parametrize(
    ("fields", "result"),
    [
        ({"long_current_face": "291096.01"}, "passed"),
        ({"long_current_face": "291096.02"}, [("current_face", "291096.00", "291096.02")]),
        ({"long_original_face": 291_097}, [("original_face", "291096.00", "291097.00")]),
    ],
)
def test_netting_keeps_a_pools_face(fields, result):
    assert check(pool_net.pool_net_face, report(POOLS, pool(), instruct(), net_obligation(**fields))) == result


def test_a_netted_obligation_is_valued_at_its_pools_price():
    data = report(POOLS, pool(), instruct(), net_obligation("S", money="301193.41"))
    assert check(pool_net.obligation_money, data) == [("net_money", "301193.39", "301193.41")]


@pytest.mark.parametrize("before", [b"", report(POOLS, *CLEAN[POOLS], account="BRAV")])
def test_an_instruct_with_no_pool_above_it_rejects_the_file(before):
    with pytest.raises(parsers.Rejected, match="a card 02 before this record"):
        parsers.read(before + report(POOLS, instruct(), pool()))


def test_money_is_rounded_once():
    row = converted(tba_cusip="02R080645", current_face=15_123_535, price="100.48828125", net_money="15237709.83")
    row["settlement_date"] = row["settlement_date"].replace(day=13)
    assert check(conversion.obligation_money, report(CONVERSION, row)) == [("net_money", "15237709.81", "15237709.83")]


def test_conversions_add_up_by_pool_side_and_price():
    half = {"original_face": 145_548, "current_face": 145_548, "net_money": "150596.70"}
    halves = [converted("03", **half), converted("03", **half)]
    assert check(conversion.conversion_total, report(CONVERSION, *halves, converted("04"))) == "passed"
    for other in ({"side": "S"}, {"price": 103}, {"pool_cusip": "31417FYY8"}):
        found = check(conversion.conversion_total, report(CONVERSION, *halves, converted("04", **other)))
        assert ("original_face", "291096.00", "0.00") in found and ("original_face", "0.00", "291096.00") in found


# 1,000,000 × 1/256 / 100 = 39.06
@pytest.mark.parametrize("layout", [NDM, RJE])
@pytest.mark.parametrize(("side", "traded"), [("B", "100.00390625"), ("S", "99.99609375")])
def test_commission_is_the_gap_between_the_two_prices(layout, side, traded):
    def outcome(charged):
        row = event("TCR", side=side, trade_price=traded, commission=charged)
        return check(purchase_sale.commission, confirms(row, layout=layout))

    assert outcome("39.07") == "passed"
    assert outcome("39.08") == [("commission", "39.06", "39.08")]


@pytest.mark.parametrize(
    "row",
    [
        event("TCR", trade_price=100, commission=5),
        event("TCR", trade_price=101, commission=5, sub_type="SPT"),
        nos(trade_price=101, commission=5),
    ],
)
def test_commission_is_not_looked_for_where_it_cannot_be_worked_out(row):
    assert check(purchase_sale.commission, confirms(row)) == "no rows"
