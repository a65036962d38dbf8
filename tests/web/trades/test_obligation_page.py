"""An obligation's page, and the ways that lead to it."""

from datetime import date
from decimal import Decimal

import pytest

from recon.models import Account, Break, FundsRate, Report
from tests.build import MON, T1, THU, TUE, WED, factor_update, obligation
from tests.desk import ingest
from tests.web.pages import links, text
from tests.web.story import POOL, failing, number, owed, pool_net, report

pytestmark = pytest.mark.django_db
FRI_BEFORE, FRI = date(2026, 11, 13), date(2026, 11, 20)
ID = "00000000000077"


@pytest.fixture(autouse=True)
def logged_in(client, users):
    client.force_login(users.viewer)


def address(id=ID):
    return f"/obligations/{Account.objects.get().pk}/{id}/"


def leads_to(client, page, **query):
    return links(page, client.get(page, query).content.decode())


def one_percent():
    FundsRate.objects.create(since=date(2026, 1, 1), target=Decimal("3.5"))


@pytest.fixture
def whole_life():
    settled = owed(status="SETT", delivery_date=WED)
    paid = {"clearance_money": 3_600_000, "fail_charge": 200, "fail_charge_sign": "D"}
    ingest(
        pool_net(FRI_BEFORE),
        report("obligation_activity", owed(activity="NET"), day=FRI_BEFORE),
        *(report("obligation_status", owed(delivery_date=day), day=day) for day in (MON, TUE)),
        failing(MON, "100.00"),
        failing(TUE, "200.00"),
        report("obligation_activity", settled | paid | {"activity": "SETT"}, day=WED),
        report("obligation_status", settled, day=WED),
        factor_update(obligation(77, obligation_id="000000000077"), day=THU),
    )


def test_its_life_is_told_in_order_and_every_link_leads_somewhere(client, whole_life):
    page = text(client.get(address()))
    steps = [
        f"Obligation {ID} Settled",
        "Netted from 1 instruct",
        "0005948-111226 sell 3,600,000.00",
        "Created by netting",
        "Failing ; it was due on 2026-11-16",
        "Settled , for 3,600,000.00, with a fail charge of 200.00 D",
        "Factor updated , with a TAP of 685.35 C",
    ]
    assert [page.index(step) for step in steps] == sorted(page.index(step) for step in steps)
    assert "Listed as" not in page and "on no report that is held" not in page
    records = {link for link in leads_to(client, address()) if "/lines/" in link}
    assert len(records) == 10 and all(client.get(link).status_code == 200 for link in records)


@pytest.mark.parametrize("typed", [ID, "77", " 000000000077 "])
def test_search_goes_straight_to_it_however_it_is_padded(client, whole_life, typed):
    assert "Netted from" in text(client.get("/search/", {"q": typed}, follow=True))


def test_search_by_pool_lists_each_obligation_once(client, whole_life):
    ingest(report("obligation_status", owed(78), day=THU))
    found = [link for link in leads_to(client, "/search/", q=POOL) if "/obligations/" in link]
    assert sorted(int(link.split("/")[3]) for link in found) == [77, 78]


@pytest.mark.parametrize("typed", ["0005948-111226", "000005948-111226"])
def test_search_finds_an_instruct_at_either_width(client, whole_life, typed):
    assert "Pool Net, line 3 ALFA Instruct 0005948-111226" in text(client.get("/search/", {"q": typed}))


def test_the_charge_is_a_running_total_beside_what_is_computed(client):
    ingest(failing(MON, "100.00"), failing(TUE, "200.00"), failing(THU, "401.00"))
    assert "2026-11-17 2 200.00 D 100.00 no rate held" in text(client.get(address()))
    one_percent()
    assert (
        "2026-11-19 4 401.00 D since 2026-11-17 201.00 400.00 2026-11-17 2 200.00 D 100.00 200.00 "
        "2026-11-16 1 100.00 D – 100.00"
    ) in text(client.get(address()))


@pytest.mark.parametrize(("charge", "days"), [("500.00", 5), ("700.00", 7)])
def test_a_friday_may_count_the_weekend(client, charge, days):
    one_percent()
    ingest(failing(FRI, charge))
    assert f"2026-11-20 {days} {charge} D – {charge}" in text(client.get(address()))


def test_a_blank_charge_is_not_zero(client):
    ingest(failing(MON, None), failing(TUE, "200.00"))
    assert "2026-11-17 2 200.00 D – no rate held 2026-11-16 1 – – –" in text(client.get(address()))


def test_only_current_reports_count(client):
    ingest(failing(MON, "100.00", "100.00"), failing(MON, "123.00"))
    assert "100.00 D" not in text(client.get(address()))
    assert [client.get(address(id)).status_code for id in ("78", "0")] == [404, 404]


def test_an_obligation_that_vanishes_while_open_is_shown_as_no_longer_listed(client):
    ingest(report("obligation_status", owed()), report("obligation_status", owed(78), day=TUE))
    page = text(client.get(address()))
    assert "Created on no report that is held" in page and "2026-11-17 No longer listed" in page


def test_netting_alone_gives_its_terms(client):
    ingest(pool_net())
    assert "Current face 3,600,000.00 Price 100.00 Net money 3,600,000.00" in text(client.get(address()))


@pytest.mark.parametrize("trade", [{}, number("0000000000"), number("58/0 00001")])
def test_a_conversion_links_only_to_a_trade_that_can_have_a_page(client, trade):
    ingest(report("pool_conversion", owed(record="04", **trade), owed(78, record="04", **number(T1))))
    rows = leads_to(client, f"/reports/{Report.objects.get().pk}/rows/")
    assert address() in rows and [link.split("/")[3] for link in rows if "/trades/" in link] == [T1]
    onward = leads_to(client, address())
    assert any("/lines/" in link for link in onward) and not any("/trades/" in link for link in onward)
    assert f"Converted from trade {T1}" in text(client.get(address("78")))


def test_a_break_and_a_factor_update_lead_to_it_and_it_to_the_break(client):
    ingest(factor_update(obligation(77, tap="1.00")))
    item = Break.objects.get()
    assert address() in leads_to(client, item.get_absolute_url())
    assert address() in leads_to(client, f"/reports/{item.report_id}/rows/")
    assert item.get_absolute_url() in leads_to(client, address("77"))


def test_a_rules_page_leads_to_each_obligation(client, whole_life):
    pages = [
        page
        for stored in Report.objects.all()
        for page in leads_to(client, stored.get_absolute_url())
        if "/checks/" in page and f" {ID} " in text(client.get(page))
    ]
    assert {"obligation_terms", "fail_charge", "charge_direction"} <= {page.split("/")[-2] for page in pages}
    assert [page for page in pages if address() not in leads_to(client, page)] == []
