"""The DNA Status has no views of its own. Its pages follow from its declaration, except its step on a trade's page."""

import pytest

from recon.models import Break, Report
from tests.api.test_api import api
from tests.build import T1, T2, T3, commitment, trade
from tests.desk import ingest, open_breaks
from tests.dna import DNA_ID, dna_status, request
from tests.web.pages import text

pytestmark = pytest.mark.django_db


@pytest.fixture
def report(client, users):
    client.force_login(users.admin)
    assert ingest(dna_status(*request(tap="6738.38"))).status == "stored"
    return Report.objects.get()


def test_a_wrong_tap_is_a_break_that_a_correction_closes(client, report):
    assert open_breaks() == [("dna_tap", "ALFA", DNA_ID)]
    assert "Sells of 15,011,132.81 less buys of 15,004,394.53 = 6,738.28" in text(
        client.get(Break.objects.get().get_absolute_url())
    )
    ingest(dna_status(*request()))
    assert open_breaks() == []


def test_both_tables_are_shown(client, report):
    assert "6,738.38" in text(client.get(f"/reports/{report.pk}/rows/"))
    assert "10,014,257.81" in text(client.get(f"/reports/{report.pk}/rows/", {"table": "dna_trades"}))


@pytest.mark.parametrize("typed", [DNA_ID, "PAIR1", T2])
def test_search_finds_it(client, report, typed):
    assert "DNA Status" in text(client.get("/search/", {"q": typed}, follow=True))


def test_a_trades_page_leads_to_it(client, report):
    assert "Paired off , par 10,000,000.00. DNA Status line 3" in text(client.get(f"/trades/{report.account_id}/{T1}/"))
    ingest(commitment(trade()))
    assert "Paired off , par 10,000,000.00. DNA Status line 3" in text(client.get(f"/trades/{report.account_id}/{T1}/"))


def test_the_api_and_the_admin_give_its_rows(client, users, report):
    rows = api(users.viewer).get(f"/api/v1/reports/{report.pk}/rows", {"table": "dna_trades"}).json()["items"]
    assert [(row["trade_number"], row["par"]) for row in rows] == [
        (T1, "10000000.00"),
        (T2, "5000000.00"),
        (T3, "15000000.00"),
    ]
    assert DNA_ID in text(client.get("/admin/recon/dnarequest/"))


def test_a_trade_number_still_leads_straight_to_its_trade(client, report):
    ingest(commitment(trade()))
    assert client.get("/search/", {"q": T1}).url == f"/trades/{report.account_id}/{T1}/"


def test_its_pages_name_the_rule_and_say_when_it_holds(client, report):
    assert "DNA balance" in text(client.get(report.get_absolute_url()))
    for page in (f"/reports/{report.pk}/checks/own/dna_tap/", Break.objects.get().get_absolute_url()):
        assert "the value of its sells less that of its buys" in text(client.get(page))
