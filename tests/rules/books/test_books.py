from decimal import Decimal

import pytest

from parsers.books import read_books
from recon.kinds.inputs import AccountPolicy, ReportSheet
from recon.rules.books import matching
from recon.rules.books.against_street import RULES, Tie, book_terms, not_at_street, not_on_books
from recon.rules.books.matching import Decisions
from recon.rules.core.verdict import judge
from tests.build import MON, T1, T2, booked, books, commitment, outcome, sheet, trade
from tests.rules.findings import finding


def tie(rows, trades, decisions=None, broker=False, **policy):
    ours = ReportSheet(0, "books", "books", MON, "", {"book_rows": read_books(books(*rows)).rows})
    return Tie(ours, sheet(commitment(*trades, broker=broker)), AccountPolicy(**policy), decisions or Decisions())


def matched(found):
    return found.pairs.select("name", "street_trade_number", "method").rows()


def broken(found):
    return sorted((rule.__name__, subject) for rule in RULES for subject in judge(rule(found)).findings["subject"])


def test_each_pass_takes_what_the_one_before_left():
    rows = [
        booked("A", T1),
        booked("ref2", ""),
        booked("C", "", 3_000_000),
        booked("D1", "", 1_500_000),
        booked("D2", "", 2_500_000),
    ]
    found = tie(rows, [trade(1), trade(2), trade(3, 3_000_000), trade(4, 4_000_000)])
    assert [(name, number[-1], method) for name, number, method in matched(found)] == [
        ("A", "1", "trade_number"),
        ("ref2", "2", "xref"),
        ("C", "3", "terms"),
        ("D1", "4", "lots"),
        ("D2", "4", "lots"),
    ]
    assert broken(found) == []


def test_several_trades_may_sum_to_one_row():
    found = tie([booked("A", "", 3_000_000)], [trade(1), trade(2, 2_000_000), trade(3, 2_500_000)])
    assert matched(found) == [("A", T1, "lots"), ("A", T2, "lots")]
    assert broken(found) == [("not_on_books", "5800000003")]


def test_rows_with_one_trade_number_are_its_lots():
    assert broken(tie([booked(par=400_000), booked(par=600_000)], [trade()])) == []


def test_a_trade_booked_twice_breaks():
    assert outcome(book_terms(tie([booked(), booked()], [trade()]))) == [("open_par", "1000000.00", "2000000.00")]
    assert broken(tie([booked("A", ""), booked("B", "")], [trade()])) == [("not_at_street", "B")]


def test_what_matches_nothing_breaks_on_its_own_side():
    assert broken(tie([booked("X", "", price="99")], [trade()])) == [("not_at_street", "X"), ("not_on_books", T1)]


def test_a_settled_trade_is_open_on_neither_side():
    assert broken(tie([booked("Z", "", par=0)], [trade(open_par=0, status="FSET")])) == []
    assert broken(tie([booked()], [trade(open_par=0, status="FSET")])) == [("not_at_street", "REF1")]


@pytest.mark.parametrize(
    ("fields", "difference"),
    [
        ({"cusip": "01F0506A9"}, ("cusip", "01F0526B3", "01F0506A9")),
        ({"side": "S"}, ("side", "B", "S")),
        ({"par": "1000000.01"}, ("open_par", "1000000.00", "1000000.01")),
        ({"price": "100-001"}, ("price", "100.00", "100.00390625")),
        ({"settles": "2026-11-24"}, ("settlement_date", "2026-11-25", "2026-11-24")),
        ({"contra": "DLRB"}, ("contra", "DLRA", "DLRB")),
    ],
)
def test_each_term_is_compared(fields, difference):
    assert outcome(book_terms(tie([booked(**fields)], [trade()]))) == [difference]


@pytest.mark.parametrize("number", [T1, ""])
def test_day_00_agrees_with_any_day_of_its_month(number):
    street = [trade(settlement_date=20261100)]
    assert broken(tie([booked("A", number, settles="2026-11-30")], street)) == []
    assert broken(tie([booked("A", number, settles="2026-12-01")], street)) != []


def test_a_blank_cell_leaves_its_trade_checked_in_part():
    assert outcome(book_terms(tie([booked(price=""), booked("REF2", T2)], [trade(1), trade(2)]))) == "in part"


def test_a_broker_has_no_side_or_contra_to_compare():
    assert broken(tie([booked("A", "", side="S", contra="ZZZZ")], [trade()], broker=True)) == []


def test_limits_are_settings():
    rows, street = [booked(par="1000000.05", price="100.007813")], [trade(settlement_price="100.0078125")]
    assert len(outcome(book_terms(tie(rows, street)))) == 2
    assert (
        outcome(book_terms(tie(rows, street, book_price_places=6, tolerances={"book_terms": Decimal("0.05")})))
        == "passed"
    )


def test_a_person_overrules_every_pass():
    rows, street = [booked("A", T1)], [trade(1), trade(2, 2_000_000)]
    joined = tie(rows, street, Decisions(together=[("A", T2)]))
    assert matched(joined) == [("A", T2, "hand")] and ("book_terms", T2) in broken(joined)
    assert matched(tie(rows, street, Decisions(apart=[("A", T1)]))) == []


def test_the_search_for_lots_is_bounded(monkeypatch):
    rows = [booked(f"L{n:02}", "", par) for n, par in enumerate([900_000] * 10 + [400_000, 600_000])]
    assert len(matched(tie(rows, [trade()]))) == 2
    monkeypatch.setattr(matching, "MAX_TRIES", 10)
    assert matched(tie(rows, [trade()])) == []


def test_an_xref_on_two_trades_matches_only_if_they_sum_to_its_row():
    street = [trade(1, xref="A"), trade(2, xref="A")]
    assert matched(tie([booked("A", "", 2_000_000)], street)) == [("A", T1, "xref"), ("A", T2, "xref")]
    assert matched(tie([booked("A", ""), booked("B", "")], street)) == [("A", T1, "terms"), ("B", T2, "terms")]


@pytest.mark.parametrize(
    ("rows", "street"),
    [
        ([booked("A", T1)], [trade(2)]),
        ([booked("A", T1, 400_000), booked("B", "", 600_000)], [trade(2)]),
        ([booked("A", T1, 3_000_000)], [trade(2), trade(3, 2_000_000)]),
        ([booked("A", T1)], [trade(1, 0, status="FSET"), trade(2)]),
    ],
)
def test_no_pass_on_terms_or_lots_joins_two_trade_numbers(rows, street):
    assert matched(tie(rows, street)) == []


def at_stake(comparisons):
    return [cents // 100 for cents in judge(comparisons).findings["amount"]]


@pytest.mark.parametrize("reference", ["A", ""])
def test_unmatched_lots_are_at_stake_together(reference):
    assert at_stake(not_at_street(tie([booked(reference, "", 900_000)] * 5, []))) == [4_500_000]


def test_a_wrong_term_on_each_lot_puts_them_all_at_stake():
    lots = [booked(par=400_000, contra="DLRB"), booked(par=600_000, contra="DLRB")]
    assert at_stake(book_terms(tie(lots, [trade()]))) == [1_000_000]


def test_a_row_that_stands_for_two_trades_puts_each_ones_own_par_at_stake():
    street = [trade(1, xref="A"), trade(2, 2_000_000, xref="A")]
    assert at_stake(book_terms(tie([booked("A", "", 3_000_000, contra="DLRB")], street))) == [1_000_000, 2_000_000]


def test_lots_keep_their_own_par_at_stake_beside_a_row_that_stands_for_two_trades():
    lots = [booked("B", "5800000003", 400_000, contra="DLRB"), booked("B", "5800000003", 600_000)]
    street = [trade(1, xref="A"), trade(2, xref="A"), trade(3)]
    assert at_stake(book_terms(tie([booked("A", "", 2_000_000), *lots], street))) == [400_000]


def test_a_wrong_price_puts_only_the_gap_at_stake():
    assert at_stake(book_terms(tie([booked(price="100.5")], [trade()]))) == [5_000]


def test_an_unmatched_trade_waits_on_no_term_that_it_lacks_itself():
    found = tie([booked("X", "", price="99")], [trade()], broker=True)
    assert finding(not_on_books(found))["needs"] == "open_par+price+settlement_date"


def test_a_trade_with_no_settlement_date_is_matched_on_its_other_terms():
    assert matched(tie([booked("A", "")], [trade(settlement_date=None)])) == [("A", T1, "terms")]


@pytest.mark.parametrize("other", [{"side": "S"}, {"price": "99"}, {"contra": "DLRB"}])
def test_one_term_keeps_a_row_from_a_trade_though_another_row_leaves_it_blank(other):
    blank = booked("B", "", 7, price="", contra="")
    assert matched(tie([booked("A", "", **other), blank], [trade()])) == []
