"""Par in doubt and cash in doubt are two figures, and each counts a trade once."""

from decimal import Decimal

import pytest

from recon.desk.breaks import actions
from recon.desk.breaks.filters import BreakFilter
from recon.desk.breaks.open_now import open_now
from recon.desk.cases.listing import CaseFilter, in_doubt_in, totals_by_account
from recon.desk.days.day_breaks import breaks_on, in_doubt_of
from recon.kinds import RULES
from recon.models import Account, Break, Case
from recon.reconcile.cases import in_doubt
from recon.reconcile.cases.store import catch_up
from tests.build import MON, TUE, WED, booked, books_of, commitment, confirms, event, trade
from tests.chain import listed, report
from tests.desk import ingest, seen

pytestmark = pytest.mark.django_db


def figures():
    """Today's totals, which the cases and the latest day must agree with."""
    [(account, totals)] = totals_by_account(open_now())
    latest = account.reports.latest("business_date").business_date
    assert in_doubt_of(one for one in breaks_on(account, latest) if one.then.is_open) == totals
    return totals.par, totals.cash


def test_every_rule_says_what_its_amount_measures():
    assert set(RULES) == in_doubt.MEASURED_RULES


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"price": "100.5"}, (None, 5_000)),  # half a point on 1,000,000
        ({"par": 1_200_000}, (200_000, None)),
        ({"contra": "DLRB"}, (1_000_000, None)),
        ({"par": 1_200_000, "price": "100.5"}, (200_000, 6_000)),  # half a point on the books' 1,200,000
    ],
)
def test_a_wrong_price_is_cash_and_a_wrong_par_is_par(row, expected):
    ingest(commitment(trade()), books_of(MON, booked(**row)))
    assert figures() == expected == Case.objects.values_list("par_in_doubt", "cash_in_doubt").get()


def test_a_dropped_trade_counts_once_though_it_has_two_breaks():
    ingest(commitment(trade()), confirms(day=TUE), commitment(day=TUE), books_of(TUE, booked()))
    assert Break.objects.open().count() == 2 and figures() == (1_000_000, None)


def test_a_trade_in_two_cases_counts_once():
    ingest(commitment(trade(market_value=1_010_007)), books_of(MON, booked(price="100.5")))
    assert sorted(Case.objects.values_list("cash_in_doubt", flat=True)) == [7, 5_000]
    assert figures() == (None, 5_000)


def test_an_obligation_is_in_doubt_for_its_face():
    row = listed(original_face=2_000_000, current_face=2_000_000)
    ingest(
        report("obligation_status", row), report("obligation_status", day=TUE), report("obligation_activity", day=TUE)
    )
    assert Break.objects.values_list("par_in_doubt", "cash_in_doubt").get(rule="obligation_dropped") == (
        2_000_000,
        None,
    )


def test_a_missing_report_is_par_or_cash_as_what_calls_for_it_is():
    ingest(report("tba_net_detail"), confirms(event("NCAN"), day=TUE), confirms(day=WED))
    assert Break.objects.values_list("par_in_doubt", "cash_in_doubt").get(rule="missing_report") == (1_000_000, None)


def test_a_price_moves_money_rounded_half_up():
    assert in_doubt.price_gap(100_000_000, "-0.03125") == 31_250  # a 32nd on 1,000,000 is 312.50
    assert in_doubt.price_gap(100, "0.5") == 1


def test_a_past_day_has_its_own_figures():
    ingest(commitment(trade(market_value=1_010_005)), commitment(trade(market_value=1_010_500), day=TUE))
    assert [in_doubt_of(breaks_on(Account.objects.get(), day)).cash for day in (MON, TUE)] == [5, 500]


def test_an_upgrade_gives_stored_breaks_their_figures():
    ingest(commitment(trade()), books_of(MON, booked(price="100.5")))
    Break.objects.update(cusip=None, counterparty=None, cash_in_doubt=None)
    Case.objects.update(cash_in_doubt=None)
    catch_up()
    assert Case.objects.get().cash_in_doubt == Decimal(5_000) and Break.objects.get().counterparty == "DLRA"


def found(users, **query):
    """The subjects that a filter finds. The database and the frames in memory must agree, for breaks and cases."""
    breaks, cases, now = BreakFilter(query, users.analyst), CaseFilter(query, users.analyst), open_now()
    if (in_memory := breaks.among(now)) is not None:
        assert set(in_memory.lazy().collect()["id"]) == {item.pk for item in breaks.breaks}
    assert set(cases.among(now)["id"]) == {case.pk for case in cases.cases} == {item.case_id for item in breaks.breaks}
    return sorted(item.subject[-1] for item in breaks.breaks)


def test_cases_and_breaks_are_found_by_counterparty_cusip_cause_and_the_words_of_a_comment(users):
    wrong = {"market_value": 1_010_005}
    ingest(commitment(trade(1, **wrong), trade(2, contra="DLRB", **wrong), trade(3, contra="FTBA", **wrong)))
    actions.comment(users.analyst, seen(Break.objects.get(subject__endswith="2")), "Phoned their back office.")
    assert [found(users, counterparty=name) for name in ("dlra", "DLRB", "FICC")] == [["1"], ["2"], ["3"]]
    assert found(users, cusip="01F0526B3") == found(users, cause="street_report") == ["1", "2", "3"]
    assert found(users, words="office PHONED") == found(users, words="dlrb") == ["2"]
    assert found(users, words="office nowhere") == found(users, whose="firm") == []
    assert in_doubt_in(CaseFilter({"words": "dlrb"}, users.analyst).among(open_now()), open_now()).cash == 5


def test_a_closed_case_keeps_its_breaks_and_opens_again_only_for_one_of_them(users):
    ingest(commitment(trade(market_value=1_010_005)))
    first = Case.objects.get()
    ingest(commitment(trade(), day=TUE))
    assert found(users, queue="closed") == ["1"] and Break.objects.get().case == first
    ingest(commitment(trade(settlement_value=1_000_005), day=WED))
    assert Break.objects.open().get().case != first and first.breaks.get().rule == "market_value"
