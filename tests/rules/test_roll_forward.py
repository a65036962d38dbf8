import pytest

from recon.rules.catalog import Policy
from recon.rules.roll_forward import RULES, Roll, pool_mismatch
from tests.build import COMPRESSED, FULL, TUE, commitment, confirms, event, nos, outcome, partly, sheet, trade


def roll(before, events, after, layouts=(FULL, FULL), broker=False):
    earlier = commitment(*before, layout=layouts[0], broker=broker)
    later = commitment(*after, layout=layouts[1], day=TUE, broker=broker)
    return Roll(sheet(earlier), sheet(later), [sheet(confirms(*events, broker=broker))], Policy())


def broken(*args, **options):
    rolled = roll(*args, **options)
    return {rule.__name__: result for rule in RULES if isinstance(result := outcome(rule(rolled)), list)}


@pytest.mark.parametrize(
    ("before", "events", "after"),
    [
        ([], [], []),
        ([trade()], [], [trade()]),
        *(([], [event(activity)], [trade()]) for activity in ("TCR", "NCRT", "RCRT")),
        ([trade(status="PMAT")], [event("TCR")], [trade()]),  # already open, so not opened twice
        ([trade()], [event("CAN", status="CAN")], []),
        ([trade()], [event("NCAN", status="NCAN")], []),
        ([trade()], [event("MOD", status="NCAN")], []),
        ([], [event("TCR"), event("CAN", status="CAN")], []),
        ([], [nos(status="FSET"), event("TCR")], []),
        ([trade()], [event("CAN", status="CAN"), event("TCR", par=2_000_000)], [trade(open_par=2_000_000)]),
        ([trade()], [event("CAN", status="PCAN")], []),
        ([trade()], [event("CAN", status="PCAN")], [trade()]),
        ([trade(open_par=2_000_000)], [nos()], [partly()]),
        ([trade()], [nos(par=999_900, status="FSET")], []),
        ([trade()], [nos(par=1_000_100, status="FSET")], [trade(open_par=0, status="FSET")]),
        ([trade(open_par=0, status="FSET")], [], []),
        ([trade()], [event("NOV", contra="FTBA")], [trade(contra="FTBA")]),
        ([trade()], [event("MOD", xref="NEW")], [trade(xref="NEWER")]),
        ([trade(trade_type="SBOD", settlement_date=20261100)], [event("NCVT")], [trade()]),
    ],
)
def test_what_the_ps_explains_gives_no_break(before, events, after):
    assert broken(before, events, after) == {}


def test_a_dropped_trade():
    assert broken([trade()], [], []) == {"trade_dropped": [("open_par", "1000000.00", "0.00")]}
    assert broken([], [event("TCR")], []) == {"trade_dropped": [("open_par", "1000000.00", "0.00")]}


def test_a_rest_beyond_the_variance_is_still_open():
    assert broken([trade()], [nos(par="999899.99")], []) == {"trade_dropped": [("open_par", "100.01", "0.00")]}


def test_a_specified_pool_has_no_variance():
    before, events = [trade(sub_type="SPT")], [nos(par="999999.99", sub_type="SPT")]
    assert broken(before, events, []) == {"trade_dropped": [("open_par", "0.01", "0.00")]}


def test_an_unexplained_trade_is_one_break():
    assert broken([], [], [trade()]) == {"trade_unexplained": [("open_par", "0.00", "1000000.00")]}


@pytest.mark.parametrize(
    ("par", "expected"),
    [("1000100.00", None), ("999900.00", None), ("1000100.01", "999899.99"), ("999899.99", "1000100.01")],
)
def test_open_par_may_miss_by_the_variance_on_the_lots_settled(par, expected):
    found = broken([trade(open_par=2_000_000)], [nos(par=par)], [partly(pools=[("MA0001", par)])])
    assert found == ({"roll_forward": [("open_par", expected, "1000000.00")]} if expected else {})


def test_with_nothing_settled_open_par_is_exact():
    assert broken([trade()], [], [trade(open_par=1_000_001)]) == {
        "roll_forward": [("open_par", "1000000.00", "1000001.00")]
    }


def test_a_cancelled_trade_that_is_still_listed():
    assert broken([trade()], [event("CAN", status="CAN")], [trade()]) == {
        "roll_forward": [("open_par", "0.00", "1000000.00")]
    }


def test_a_trade_that_only_a_modification_names_has_unexplained_par():
    assert broken([], [event("MOD")], [trade()]) == {"roll_forward": [("open_par", "0.00", "1000000.00")]}


@pytest.mark.parametrize(
    ("field", "value", "was", "now"),
    [
        ("cusip", "01F0506A9", "01F0526B3", "01F0506A9"),
        ("side", "S", "B", "S"),
        ("settlement_price", "100.000000000001", "100.00", "100.000000000001"),
        ("settlement_date", 20261100, "2026-11-25", "2026-11-00"),
        ("settlement_date", None, "2026-11-25", None),
        ("contra", "DLRZ", "DLRA", "DLRZ"),
        ("trade_type", "SBON", "TFTD", "SBON"),
    ],
)
def test_each_term_must_hold(field, value, was, now):
    assert broken([trade()], [], [trade(**{field: value})], layouts=(COMPRESSED, FULL)) == {
        "trade_terms": [(field, was, now)]
    }


def test_terms_follow_the_latest_ps_row():
    events = [event("GUP", contra="DLRB"), event("NOV", contra="FTBA")]
    assert broken([trade()], events, [trade(contra="DLRB")]) == {"trade_terms": [("contra", "FTBA", "DLRB")]}


@pytest.mark.parametrize("layouts", [(FULL, COMPRESSED), (COMPRESSED, FULL)])
def test_a_broker_rolls_across_layouts(layouts):
    before, after = [trade(buy_dealer="DLRA")], [trade(buy_dealer="DLRB"), trade(2)]
    assert broken(before, [event("TCR", 2)], after, layouts, broker=True) == {
        "trade_terms": [("buy_dealer", "DLRA", "DLRB")]
    }


@pytest.mark.parametrize("listed", [("MA0002", 1_000_000), ("MA0001", "1000000.01")])
def test_a_delivered_pool_must_be_listed_with_its_amount(listed):
    found = broken([trade(open_par=2_000_000)], [nos()], [partly(pools=[listed])])
    assert found == {"pool_mismatch": [("pool", "0MA0001 for 1000000.00", "not listed")]}


def test_a_pool_delivered_twice_must_be_listed_twice():
    assert list(broken([trade(open_par=3_000_000)], [nos(), nos()], [partly()])) == ["pool_mismatch"]


def test_pools_are_not_checked_on_the_compressed_layout():
    assert (
        outcome(pool_mismatch(roll([trade(open_par=2_000_000)], [nos()], [partly()], (FULL, COMPRESSED))))
        == "not checked"
    )


def test_the_figures_add_up():
    before = [trade(1, 5_000_000), trade(2, 2_000_000), trade(3)]
    events = [nos(1, "999950.00"), event("CAN", 2, 2_000_000, status="CAN"), event("TCR", 4, 3_000_000)]
    totals = roll(before, events, [partly(1, 4_000_000), trade(4, 3_000_000)]).trades.sum()
    figures = totals.select("opening", "new", "cancelled", "settled", "due", "variance", "closing", "unexplained").row(
        0
    )
    assert figures == tuple(
        dollars * 100 for dollars in (8_000_000, 3_000_000, 2_000_000, 999_950, 8_000_050, -50, 7_000_000, -1_000_000)
    )
