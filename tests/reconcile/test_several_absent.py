"""Reports that are absent together, or beside days on which an empty report was not sent."""

from datetime import date
from decimal import Decimal

import pytest

from recon.models import Absence
from recon.simulator.custody import BROKER, PARTICIPANT, entry
from tests.build import CUSIP, MON, THU, TUE, WED, commitment, confirms, event, trade
from tests.chain import converted, listed, net_trade, netted, report
from tests.desk import ingest, open_breaks
from tests.parsers.test_custody_files import dtc
from tests.reconcile.test_chain import ACTIVITY, RPCNOS, SPT, STATUS, generic, result
from tests.reconcile.test_completeness import FRIDAY_BEFORE, NCAN, NCRT, empty, link, missing, state
from tests.rules.custody.test_custody import paying, pershing

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("first_listed", [WED, THU])
def test_one_lost_activity_after_idle_days_is_one_break(first_listed):
    """No obligation is open on Monday or Tuesday, and FICC sends no empty report. Wednesday's conversion makes one."""
    ingest(
        *map(empty, (ACTIVITY, STATUS, "pool_conversion")),
        *(confirms(day=day) for day in (MON, TUE, THU, date(2026, 11, 20))),
        confirms(SPT, day=WED),
        report("pool_conversion", converted("02"), converted("04"), day=WED),
        report(STATUS, listed(), day=first_listed),
        report(STATUS, listed(), day=THU),
    )
    assert list(missing()) == ["obligation_activity/2026-11-18"]
    assert state(ACTIVITY, TUE) == "empty"


def test_an_obligation_from_nowhere_after_idle_days_is_a_break():
    ingest(
        *map(empty, (ACTIVITY, STATUS, "pool_conversion")),
        *(confirms(day=day) for day in (MON, TUE, WED)),
        report(ACTIVITY, day=WED),
        report(STATUS, listed(), day=WED),
    )
    assert [rule for rule, _, _ in open_breaks()] == ["obligation_unexplained"]


def test_two_statuses_with_the_same_money_but_other_obligations_call_for_the_activity():
    other = listed(obligation_id="00162100000158")
    ingest(empty(ACTIVITY), report(STATUS, listed()), report(STATUS, other, day=TUE), confirms(day=WED))
    assert list(missing()) == ["obligation_activity/2026-11-17"]


def test_a_status_that_changes_on_a_holiday_calls_for_that_days_activity():
    eve, veterans_day, after = (date(2026, 11, day) for day in (10, 11, 12))
    ingest(empty(ACTIVITY, eve), report(STATUS, listed(), day=eve))
    ingest(report(STATUS, listed(status="SETT"), day=veterans_day), report(STATUS, day=after))
    assert list(missing()) == ["obligation_activity/2026-11-11"]


def test_the_expanded_net_is_named_on_its_own_day_though_an_empty_conversion_was_not_sent():
    ingest(*map(empty, ("expanded_pool_net", "same_day_conversion")), confirms(RPCNOS, generic("700"), day=MON))
    assert state("expanded_pool_net") == "awaited"


@pytest.mark.parametrize(
    ("held", "signs_of_it"),
    [("A", []), ("P", [commitment(day=TUE, report_pass="A")]), ("P", [confirms(day=WED, report_pass="A")])],
    ids=["the PM pass", "the Open Commitment has an AM pass", "the AM pass comes again"],
)
def test_a_pass_that_is_lost_two_days_running_gives_no_false_break(held, signs_of_it):
    both = (confirms(day=FRIDAY_BEFORE, report_pass=one) for one in "AP")
    half = (confirms(day=day, report_pass=held) for day in (MON, TUE))
    ingest(*both, *half, *signs_of_it, report("tba_net_detail", netted(), net_trade(), day=TUE), confirms(day=WED))
    assert open_breaks() == [("missing_report", "ALFA", "2026-11-17")]
    ingest(confirms(NCAN, NCRT, day=TUE, report_pass="AP".replace(held, "")))
    assert open_breaks() == [] and result("netted_trade").passed == 2


@pytest.mark.parametrize(("held", "lost"), ["AP", "PA"])
def test_pershings_trades_wait_for_both_passes_of_the_ps(held, lost):
    link("mbsd", "ALFA")
    terms = {"cusip": CUSIP, "buy_sell_code": "B", "quantity": Decimal(1_000_000), "price": Decimal(100)}
    booked = entry(TUE, 1, Decimal(0), transaction_type="T", trade_date=TUE, **terms)
    ingest(*(confirms(day=MON, report_pass=one) for one in "AP"), confirms(report_pass=held), pershing(booked, day=TUE))
    assert "booked_trade" not in [rule for rule, _, _ in open_breaks()]
    assert list(Absence.objects.filter(account__code=BROKER).values_list("day", "report_pass")) == [(TUE, lost)]
    ingest(confirms(event("TCR", trade_date=TUE), report_pass=lost))
    assert result("booked_trade").passed == 1


def test_income_calls_for_bookkeeping_days_after_pershings_last_file():
    link("dtc", PARTICIPANT)
    ingest(pershing(entry(FRIDAY_BEFORE, 1, 5), day=FRIDAY_BEFORE), dtc(paying()))
    assert list(Absence.objects.values_list("kind", "day", "missing")) == [("bookkeeping", TUE, False)]


def test_an_am_report_is_not_rolled_forward_without_the_pm_ps_of_its_day():
    """The trade was cancelled on Tuesday's PM pass, so it has not been dropped."""
    before, after = commitment(trade(), day=TUE, report_pass="A"), commitment(day=WED, report_pass="A")
    ingest(confirms(day=MON), before, confirms(day=WED, report_pass="A"), after)
    assert open_breaks() == [("missing_report", "ALFA", str(TUE))]
    ingest(confirms(event("CAN", status="CAN"), day=TUE))
    assert open_breaks() == []


@pytest.mark.parametrize(("am_days", "expected"), [([MON, TUE], "missing_report"), ([TUE], "trade_dropped")])
def test_a_pass_that_usually_comes_is_missed_though_its_open_commitment_is_lost_too(am_days, expected):
    ingest(*(confirms(day=day, report_pass="A") for day in am_days), *(confirms(day=day) for day in (MON, TUE, WED)))
    ingest(commitment(trade(), day=TUE), commitment(day=WED))
    assert [rule for rule, _, _ in open_breaks()] == [expected]
