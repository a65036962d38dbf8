"""Each decision and each closure that the reports did not cause is in its day's pack, or in the next that is signed."""

from decimal import Decimal
from itertools import permutations

import pytest

from recon.desk.books.actions import pairing
from recon.desk.breaks import actions
from recon.desk.uploads.actions.withdrawal import withdraw
from recon.models import Account, BookRow, Break, Desk, OpenTrade, Report, Route, RuleSetting, SignOff
from tests.build import MON, TUE, WED, booked, books_of, factor_update, obligation
from tests.desk import accept, in_pack, ingest, seen
from tests.desk.days.signing import break_of, cover_section, off_by, signed


@pytest.fixture(autouse=True)
def routed(users):
    Route.objects.create(owner=users.analyst)


def decided(pack):
    return [(row["decision"], row["who"]) for row in in_pack(pack, "Decisions")]


def closures(pack):
    return [row["closed_because"] for row in in_pack(pack, "Closures")]


def test_the_cover_names_both_people_and_the_amount_written_off(users):
    ingest(off_by(MON, 1250), off_by(TUE, 1250))
    actions.resolve(users.analyst, seen(break_of(1250)), "written_off", "Too old.", Decimal("1200.00"))
    actions.approve(users.second, seen(break_of(1250)))
    assert cover_section(signed(users, TUE), "Accepted breaks") == [
        "Proposed by analyst, approved by second. 1,250.00 at stake. Written off (1,200.00): Too old."
    ]


def test_every_kind_of_decision_is_listed_once(users):
    ingest(off_by(MON, 5))
    item = Break.objects.get()
    actions.resolve(users.analyst, seen(item), "timing", "Perhaps.")
    actions.decline(users.second, seen(item), "Why?")
    accept(users)
    actions.reopen(users.analyst, seen(item), "Not so.")
    accept(users)
    ingest(off_by(TUE, 50), off_by(WED, 50))
    proposed, approved = ("Proposed", "analyst"), ("Approved", "supervisor")
    assert [decided(signed(users, day)) for day in (MON, TUE, WED)] == [
        [proposed, ("Sent back", "second"), proposed, approved, ("Reopened", "analyst"), proposed, approved],
        [("Lapsed", "Tieout")],
        [],
    ]


def test_a_write_off_between_two_signed_days_is_in_the_next_pack(users, clock):
    Desk.objects.update_or_create(pk=1, defaults={"second_approver": False})
    clock("2026-11-16 18:00")
    ingest(factor_update(obligation(tap=1)))
    signed(users, MON)
    clock("2026-11-17 09:00")
    actions.resolve(users.analyst, seen(Break.objects.get()), "written_off", "Gone.")
    clock("2026-11-18 18:00")
    ingest(off_by(WED, 0))
    pack = signed(users, WED)
    assert in_pack(pack, "Breaks") == [] and decided(pack) == [("Accepted with no second person", "analyst")]
    assert cover_section(pack, "Resolved by one person") == ["analyst. Written off: Gone."]
    assert cover_section(pack, "Accepted breaks")[0].startswith("Accepted by analyst alone.")


@pytest.mark.parametrize("order", list(permutations((MON, TUE, "decide"))), ids=str)
def test_in_any_order_of_signing_a_pack_holds_the_decision_and_none_before_its_day(users, order):
    ingest(off_by(MON, 0), off_by(TUE, 5))
    for step in order:
        accept(users) if step == "decide" else signed(users, step)
    ingest(off_by(WED, 0))
    signed(users, WED)
    holding = [pack.business_date for pack in SignOff.objects.all() if decided(pack)]
    assert holding == [TUE if order.index("decide") < order.index(TUE) else WED]


def test_a_match_on_a_day_that_is_never_signed_is_in_the_next_pack(users):
    ingest(off_by(MON, 0), books_of(MON, booked(), without=["Trade Number"]))
    row, street = BookRow.objects.get(), OpenTrade.objects.get()
    pairing.decide(users.analyst, Report.objects.get(kind="books"), row.reference, street.trade_number, False)
    ingest(*(file for day in (TUE, WED) for file in (off_by(day, 0), books_of(day, booked()))))
    assert [decided(signed(users, day)) for day in (TUE, WED)] == [[("Unmatched by hand", "analyst")], []]


def test_a_day_signed_again_keeps_what_its_first_pack_held(users):
    ingest(off_by(MON, 5, 0))
    signed(users, MON)
    accept(users)
    ingest(off_by(TUE, 5, 0))
    first = signed(users, TUE)
    ingest(off_by(TUE, 5, 7))
    assert len(decided(first)) == 2 and decided(signed(users, TUE)) == decided(first)


def test_a_withdrawal_on_a_day_that_is_never_signed_is_on_the_next_cover(users):
    ingest(off_by(MON, 0))
    signed(users, MON)
    withdraw(users.supervisor, ingest(off_by(TUE, 5)), "A test file.")
    ingest(off_by(WED, 0))
    [line] = cover_section(signed(users, WED), "Closed by a withdrawal, a setting or a match")
    assert line.endswith("was withdrawn by supervisor: A test file.")
    thursday = WED.replace(day=19)
    ingest(off_by(thursday, 0))
    assert closures(signed(users, thursday)) == []


def test_a_withdrawn_report_dated_in_the_future_does_not_wait_for_its_date(users, clock):
    clock("2026-11-16 18:00")
    ingest(off_by(MON, 0))
    withdraw(users.supervisor, ingest(off_by(MON.replace(year=2027), 5)), "The wrong year.")
    rows = in_pack(signed(users, MON), "Closures")
    assert [row["business_date"] for row in rows if row["break_id"] == break_of(5).pk] == ["2027-11-16"]


def test_a_break_that_a_setting_closed_before_it_was_first_stored_is_in_the_next_pack(users):
    ingest(off_by(MON, 0))
    setting = RuleSetting.objects.create(account=Account.objects.get(), rule="market_value", enabled=False)
    ingest(off_by(TUE, 5))
    assert closures(signed(users, TUE)) == []
    setting.delete()
    ingest(off_by(MON, 5), off_by(WED, 0))
    assert closures(signed(users, MON)) == [] and closures(signed(users, WED)) == ["setting"]


def test_the_first_pack_after_an_upgrade_holds_what_older_packs_did_not_list(users):
    ingest(off_by(MON, 5))
    accept(users)
    signed(users, MON)
    SignOff.objects.update(last_entry=None, last_break=None, last_match_decision=None)
    ingest(off_by(TUE, 0))
    assert len(decided(signed(users, TUE))) == 2
