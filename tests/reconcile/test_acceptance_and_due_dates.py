"""How a break's acceptance, owner and due date change as later reports arrive."""

from datetime import date
from decimal import Decimal
from itertools import permutations

import pytest

from recon.desk.breaks import actions
from recon.models import Break, Route
from tests.build import COMPRESSED, MON, THU, TUE, WED, booked, books, commitment, trade
from tests.desk import accept, history, ingest, seen

pytestmark = pytest.mark.django_db


def now(*names):
    """Return these columns of the only break."""
    return Break.objects.values_list(*names).get()


def off_by(dollars, day):
    """Build an Open Commitment whose only trade has a market value that is wrong by `dollars`."""
    return commitment(trade(market_value=1_010_000 + dollars), day=day)


def day_of(day, par, **wrong):
    """Build a day's Open Commitment and books, which differ in the terms in `wrong`."""
    return commitment(trade(open_par=par), day=day), (f"{day}.csv", books(booked(par=par, **wrong)))


@pytest.mark.parametrize(
    ("wrong", "par", "expected"),
    [
        ({"price": "100.5"}, 500_000_000, ("open", 2_500_000)),
        ({"price": "100.5"}, 1_000_002, ("open", Decimal("5000.01"))),
        ({"price": "100.5"}, 1_000_000, ("resolved", 5_000)),
        ({"price": "100.5"}, 400_000, ("resolved", 2_000)),
        ({"contra": "DLRB"}, 2_000_000, ("open", 2_000_000)),
    ],
)
def test_a_break_reopens_whenever_more_is_at_stake_than_was_accepted(users, wrong, par, expected):
    ingest(*day_of(MON, 1_000_000, **wrong))
    accept(users)
    ingest(*day_of(TUE, par, **wrong))
    assert now("status", "amount") == expected
    assert history(Break.objects.get()) == [("reopened", "More is at stake than was accepted.")] * (
        expected[0] == "open"
    )


def test_the_amount_is_compared_with_the_accepted_amount_and_not_with_yesterdays(users):
    ingest(*day_of(MON, 1_000_000, price="100.5"))
    accept(users)
    ingest(*day_of(TUE, 400_000, price="100.5"))
    ingest(*day_of(WED, 900_000, price="100.5"))
    assert now("status") == ("resolved",)


def footer(par):
    return {"forward_buy_count": 1, "forward_buy_open_par": par, "forward_buy_settlement_value": 1_000_000}


def test_a_cent_accepted_on_one_layout_does_not_hide_the_other(users):
    ingest(commitment(trade(), totals=footer("1000000.01")))
    accept(users)
    ingest(commitment(trade(), layout=COMPRESSED, totals=footer(90_000_000)))
    assert now("status", "amount") == ("open", 89_000_000)
    assert [field["difference"] for field in Break.objects.get().differences] == ["89000000.00", "0.01"]


def test_the_same_wrong_figure_on_both_layouts_is_accepted_once(users):
    ingest(commitment(trade(), totals=footer("1000000.01")))
    accept(users)
    ingest(commitment(trade(), layout=COMPRESSED, totals=footer("1000000.01")))
    assert now("status") == ("resolved",) and len(Break.objects.get().differences) == 1


@pytest.mark.parametrize("stated", [5, 900])
def test_a_count_accepted_on_one_layout_does_not_hide_the_others(users, stated):
    ingest(commitment(trade(), trailer={"logical_count": 5}))
    accept(users)
    ingest(commitment(trade(), layout=COMPRESSED, trailer={"logical_count": stated}))
    assert now("status") == ("open",) and len(Break.objects.get().differences) == 2


def test_an_acceptance_outlasts_one_layout_coming_before_the_other(users):
    ingest(commitment(trade(), layout=COMPRESSED, totals=footer("1000000.01")))
    accept(users)
    ingest(commitment(trade(), day=TUE))
    ingest(commitment(trade(), day=TUE, layout=COMPRESSED, totals=footer("1000000.01")))
    assert now("status", "first_seen", "cleared_on") == ("resolved", MON, None)


@pytest.mark.parametrize("on_tuesday", [0, 500])
@pytest.mark.parametrize("order", [1, -1])
def test_an_acceptance_ends_whichever_later_report_comes_first(users, on_tuesday, order):
    ingest(off_by(5, MON))
    accept(users)
    for report in [off_by(on_tuesday, TUE), off_by(5, WED)][::order]:
        ingest(report)
    assert now("status") == ("open",)


def test_the_due_date_follows_the_amount():
    ingest(off_by(5, MON))
    assert now("due") == (date(2026, 11, 23),)
    ingest(off_by(5_000_000, TUE))
    assert now("due") == (WED,)


@pytest.mark.parametrize("order", list(permutations([(5, MON), (5, TUE), (50_000, WED)])))
def test_the_due_date_is_the_same_in_any_order(order):
    for report in order:
        ingest(off_by(*report))
    assert now("first_seen", "amount", "due") == (MON, 50_000, THU)


def test_a_persons_due_date_stands_until_the_break_goes_and_returns(users):
    ingest(off_by(5, MON))
    actions.set_due(users.analyst, seen(Break.objects.get()), date(2026, 12, 1))
    ingest(off_by(5_000_000, TUE))
    assert now("due") == (date(2026, 12, 1),)
    ingest(off_by(0, WED))
    ingest(off_by(5_000_000, THU))
    assert now("due") == (date(2026, 11, 23),)


def test_a_break_whose_closing_is_corrected_is_as_its_owner_left_it(users):
    ingest(off_by(5, MON))
    actions.set_status(users.analyst, seen(Break.objects.get()), "waiting")
    ingest(off_by(0, TUE))
    ingest(off_by(5, TUE))
    assert now("status", "first_seen") == ("waiting", MON)


def test_nothing_is_routed_to_someone_who_has_left(users):
    Route.objects.create(rule="market_value", owner=users.analyst)
    Route.objects.create(owner=users.supervisor)
    ingest(off_by(5, MON))
    ingest(off_by(0, TUE))
    users.analyst.is_active = False
    users.analyst.save()
    ingest(commitment(trade(1, market_value=5), trade(2, market_value=5), day=WED))
    assert [item.owner for item in Break.objects.all()] == [users.supervisor] * 2


@pytest.mark.parametrize("order", [1, -1])
def test_a_break_that_went_and_returned_starts_afresh_whichever_report_comes_first(users, order):
    ingest(off_by(5, MON))
    actions.set_due(users.analyst, seen(Break.objects.get()), date(2026, 12, 1))
    actions.set_status(users.analyst, seen(Break.objects.get()), "waiting")
    for report in [off_by(0, TUE), off_by(5_000_000, WED)][::order]:
        ingest(report)
    assert now("status", "first_seen", "due") == ("open", WED, date(2026, 11, 20))
