import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recon.kinds.inputs import AccountPolicy
from recon.rules.core.verdict import judge
from recon.rules.trades.roll_forward import RULES, Roll, pool_mismatch, trade_dropped, trade_terms
from tests.build import (
    COMPRESSED,
    FULL,
    NDM,
    RJE,
    TUE,
    WED,
    commitment,
    confirms,
    event,
    nos,
    outcome,
    partly,
    sheet,
    trade,
)
from tests.rules.findings import finding


def roll(before, events, after, layouts=(FULL, FULL), broker=False, cards=False):
    earlier = commitment(*before, layout=layouts[0], broker=broker)
    later = commitment(*after, layout=layouts[1], day=TUE, broker=broker)
    return Roll(
        sheet(earlier),
        sheet(later),
        [sheet(confirms(*events, broker=broker, layout=RJE if cards else NDM))],
        AccountPolicy(),
    )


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


SETTLED = trade(open_par=0, status="FSET")
CANCEL = event("CAN", status="CAN")


def partial_cancel(par):
    return event("PCAN", par=par, status="PCAN")


@pytest.mark.parametrize("after", [[], [SETTLED]])
def test_settling_more_than_was_open(after):
    assert broken([trade()], [nos(par=5_000_000, status="FSET")], after) == {
        "roll_forward": [("open_par", "-4000000.00", "0.00")]
    }


@pytest.mark.parametrize(
    ("before", "events"),
    [
        ([SETTLED], [nos()]),
        ([trade()], [nos(), nos()]),
        ([trade()], [CANCEL, nos()]),
        ([trade()], [nos(par=2_000_000), CANCEL]),
        ([trade()], [partial_cancel(300_000), nos(par=2_000_000)]),
        ([], [event("TCR"), nos(par=2_000_000)]),
    ],
)
def test_every_way_to_settle_a_million_too_much(before, events):
    assert broken(before, events, []) == {"roll_forward": [("open_par", "-1000000.00", "0.00")]}


def test_settling_a_cent_past_the_variance():
    assert broken([trade()], [nos(par="1000100.01")], []) == {"roll_forward": [("open_par", "-100.01", "0.00")]}


@pytest.mark.parametrize("after", [[], [SETTLED]])
@pytest.mark.parametrize("row", [nos(), CANCEL, event("NCAN", status="NCAN"), partial_cancel(1_000_000)])
def test_a_settlement_or_cancel_of_a_trade_that_no_report_knows(row, after):
    assert broken([], [row], after) == {"trade_unexplained": [("open_par", "-1000000.00", "0.00")]}


def test_a_change_of_terms_on_a_trade_that_has_gone_moves_no_par():
    assert broken([], [event("MOD")], []) == {}


def test_a_specified_pool_is_known_from_the_open_commitment_when_the_cards_do_not_say():
    before, short = [trade(open_par=100_000_000, sub_type="SPT")], [nos(par=99_991_000)]
    assert broken(before, short, [], (COMPRESSED, COMPRESSED), cards=True) == {
        "trade_dropped": [("open_par", "9000.00", "0.00")]
    }
    before = [trade(open_par=101_000_000, sub_type="SPT")]
    assert broken(before, short, [partly(pools=[("MA0001", 99_991_000)])], (COMPRESSED, FULL), cards=True) == {
        "roll_forward": [("open_par", "1009000.00", "1000000.00")]
    }


def test_a_specified_pool_that_ficc_calls_settled_but_is_short_breaks_the_roll():
    before = [trade(open_par=100_000_000, sub_type="SPT")]
    assert broken(before, [nos(par=99_991_000, status="FSET")], [], (COMPRESSED, COMPRESSED), cards=True) == {
        "roll_forward": [("open_par", "9000.00", "0.00")]
    }


@pytest.mark.parametrize("left", [1_000_000, 800_000, 700_000, 500_000, 0])
def test_each_of_two_partial_cancels_may_have_lowered_the_trade(left):
    after = [trade(open_par=left)] if left else []
    assert broken([trade()], [partial_cancel(200_000), partial_cancel(300_000)], after) == {}


@pytest.mark.parametrize("left", [900_000, 600_000, 499_999])
def test_partial_cancels_excuse_no_other_fall(left):
    assert broken([trade()], [partial_cancel(200_000), partial_cancel(300_000)], [trade(open_par=left)]) == {
        "roll_forward": [("open_par", "1000000.00", f"{left}.00")]
    }


REPRICED = {"settlement_price": 101}


@pytest.mark.parametrize(
    "events",
    [
        [nos(par=999_950), event("RCRT", **REPRICED)],
        [nos(par=1_000_050), event("RCRT", **REPRICED)],
        [event("RCRT", **REPRICED), nos(par=999_950)],  # rows are in order of CUSIP, not of time
        [partial_cancel(400_000), nos(par=600_000), event("RCRT", **REPRICED)],
    ],
)
def test_a_trade_may_be_replaced_under_its_own_number(events):
    assert broken([trade()], events, [trade(**REPRICED)], (COMPRESSED, COMPRESSED)) == {}


def test_a_trade_created_one_day_may_be_replaced_the_next():
    between = [confirms(event("TCR")), confirms(nos(), event("RCRT", **REPRICED), day=WED)]
    later = commitment(trade(**REPRICED), day=WED, layout=COMPRESSED)
    rolled = Roll(sheet(commitment()), sheet(later), [sheet(file) for file in between], AccountPolicy())
    assert not any(judge(rule(rolled)).findings.height for rule in RULES)


def test_a_replacement_does_not_excuse_a_rest_beyond_the_variance():
    found = broken([trade()], [nos(par=999_000), event("RCRT")], [trade()], (COMPRESSED, COMPRESSED))
    assert found == {"roll_forward": [("open_par", "1000.00", "1000000.00")]}


def test_a_second_confirmation_does_not_reopen_a_trade_that_then_settles():
    assert broken([trade(status="PMAT")], [event("TCR"), nos(status="FSET")], []) == {}


_PARS = st.sampled_from([300_000, 999_950, 1_000_000, 5_000_000])
_ROWS = st.builds(event, st.sampled_from(["TCR", "RCRT", "NOS", "CAN", "PCAN", "MOD"]), st.integers(1, 3), _PARS)
_OPEN = st.dictionaries(st.integers(1, 3), st.sampled_from([0, 700_000, 1_000_000]))


@settings(max_examples=40)
@given(before=_OPEN, events=st.lists(_ROWS, max_size=6), after=_OPEN)
def test_what_the_page_calls_unexplained_is_the_sum_of_the_breaks(before, events, after):
    rolled = roll([trade(*one) for one in before.items()], events, [trade(*one) for one in after.items()])
    by_break = {
        subject: Decimal(json.loads(fields)[0]["difference"]) * 100
        for rule in RULES[:3]
        for subject, fields in judge(rule(rolled)).findings.select("subject", "fields").rows()
    }
    on_page = dict(rolled.trades.select("trade_number", "unexplained").rows())
    assert {number: cents for number, cents in on_page.items() if cents} == {n: c for n, c in by_break.items() if c}


@pytest.mark.parametrize(("pool", "result"), [("MA0001", "not checked"), ("999999", "passed")])
def test_a_dummy_pool_need_not_be_listed(pool, result):
    rolled = roll(
        [trade(open_par=2_000_000)], [nos(pools=[("999999", 1_000_000)])], [partly(pools=[(pool, 1_000_000)])]
    )
    assert outcome(pool_mismatch(rolled)) == result


@pytest.mark.parametrize("layouts", [(FULL, COMPRESSED), (COMPRESSED, FULL)])
def test_a_price_that_either_report_lacks_is_said_to_be_lacking(layouts):
    verdict = judge(trade_terms(roll([trade()], [], [trade()], layouts, broker=True)))
    assert verdict.reasons == {"one of the reports gives the trade no settlement price": 1}


@pytest.mark.parametrize(("settled", "needs"), [(999_950, "open_par+sub_type"), (900_000, "open_par")])
def test_only_a_shortfall_within_the_variance_needs_the_sub_type_to_close(settled, needs):
    rolled = roll([trade(sub_type="SPT")], [nos(par=settled, sub_type="SPT")], [])
    assert finding(trade_dropped(rolled))["needs"] == needs


def test_a_trade_that_settled_too_much_is_out_by_only_the_excess_once_replaced():
    found = broken([trade()], [nos(par=1_500_000), event("RCRT")], [trade()], (COMPRESSED, COMPRESSED))
    assert found == {"roll_forward": [("open_par", "500000.00", "1000000.00")]}  # 1,000,000 − 1,500,000 + 1,000,000
