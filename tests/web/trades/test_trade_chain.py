"""A trade's page, from netting to its obligations."""

from decimal import Decimal

import pytest

from recon.desk.trades import chain
from recon.models import Account
from tests.build import COMPRESSED, MON, T1, T2, T3, TUE, WED, commitment, trade
from tests.desk import ingest
from tests.dna import dna_status, request
from tests.web.pages import text
from tests.web.story import number, owed, pool_net, report

pytestmark = pytest.mark.django_db
LOST = "A generic trade cannot be followed to one obligation"
PRICES = {"trade_price": 100, "system_price": 101}
VALUES = {"trade_value": 1_000_000, "settlement_value": 1_000_000, "system_value": 1_010_000}
TAP = {"tap": 10_000, "tap_sign": "D"}
VARIANCE = {"record": "03", "variance_par": 50, "over_under": "U", "tap": Decimal("0.50"), "tap_sign": "D", **PRICES}


@pytest.fixture
def page(client, users):
    client.force_login(users.viewer)
    return lambda trade: text(client.get(f"/trades/{Account.objects.get().pk}/{trade}/"))


def test_netting_leads_both_ways_within_a_cusip(page):
    made = {"record": "03", "par": 1_000_000, "settlement_price": 101, "settlement_value": 1_010_000}
    netted = {"record": "02", "par": 1_000_000, **PRICES, **VALUES, **TAP, **number(T1)}
    ingest(report("tba_net_detail", netted, made | number(T2), made | number(T3) | {"tba_cusip": "01F030652"}))
    assert "at the system price of 101.00; TAP 10,000.00 D" in page(T1)
    assert f"left {T2} sell 1,000,000.00" in page(T1) and T3 not in page(T1)
    assert f"took in {T1}" in page(T2) and LOST in page(T2)


def test_repricing_leads_both_ways(page):
    repriced = {"record": "02", "open_par": 1_000_000, **PRICES, **VALUES, **TAP, **number(T2, "replacement")}
    ingest(report("reprice_variance", repriced | number(T1), VARIANCE | number(T1)))
    assert f"Replaced by trade {T2}" in page(T1) and "Variance of 50.00 under; TAP 0.50 D" in page(T1)
    assert f"It replaces trade {T1}" in page(T2)


def test_a_pending_pair_off_is_told_once(page):
    ingest(*(dna_status(*request(status=s), day=day) for s, day in (("ASGN", MON), ("ASGN", TUE), ("STLD", WED))))
    assert page(T1).count("Waiting to be paired off") == 1 and "2026-11-18 Paired off , par 10,000,000.00" in page(T1)


def test_a_specified_pool_leads_to_each_of_its_obligations(page):
    made = (owed(id, record="04", **number(T1)) for id in (77, 78))
    ingest(report("pool_conversion", {"record": "02", "sub_type": "SPT", **number(T1)}, *made))
    assert page(T1).count("Became obligation") == 2 and LOST not in page(T1)


def test_an_instruct_that_was_not_netted_leads_to_its_obligation_and_back(client, page):
    instruct = {"record": "03", "sub_type": "TBA", "instruct_id": "0005948-111226", **number(T1)}
    ingest(report("pool_conversion", instruct, owed(record="04", instruct_id="000005948-111226")))
    assert "became obligation 00000000000077" in page(T1)
    assert f"of trade {T1}" in text(client.get("/search/", {"q": "77"}, follow=True))


def test_a_desk_without_these_reports_hears_nothing_of_them(page):
    ingest(commitment(trade(1), trade(2, sub_type="SPT"), layout=COMPRESSED))
    assert "Towards settlement" not in page(T1)
    ingest(pool_net())
    assert LOST in page(T1) and "Towards settlement" not in page(T2)


def test_a_table_that_the_page_has_no_words_for_is_still_listed(page, monkeypatch):
    monkeypatch.setattr(chain, "_PLAIN", {})
    ingest(report("reprice_variance", VARIANCE | number(T1)))
    assert "Also named on Date Reprice and Variance, line 2" in page(T1)
