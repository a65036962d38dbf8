"""Fail charges on the Exposure page: those that FICC reports, and those that Tieout estimates."""

from datetime import date
from decimal import Decimal

import pytest

from recon.models import Break, FundsRate
from tests.build import MON, TUE, WED, commitment, trade
from tests.desk import ingest
from tests.web.pages import links, text
from tests.web.story import failing

pytestmark = pytest.mark.django_db


@pytest.fixture
def page(client, users):
    client.force_login(users.viewer)
    return lambda **query: text(client.get("/exposure/", query))


def test_only_the_latest_report_counts_as_of_the_day_asked(page):
    ingest(failing(MON, "100.00"), failing(WED, "300.00", "300.00", None))
    assert "To pay so far 600.00 Left out, with no charge given 1" in page()
    assert "To pay so far 100.00" in page(date=TUE) and "FICC's fail charges" not in page(date="2026-11-13")


def test_each_charge_says_whether_it_is_proved(client, page):
    FundsRate.objects.create(since=date(2026, 1, 1), target=Decimal("3.5"))
    ingest(failing(TUE, "200.00", "250.00"))
    assert "200.00 D Agrees" in page() and "250.00 D Differs" in page() and "Agree 1 Differ 1 Not checked 0" in page()
    shown = links("/", client.get("/exposure/").content.decode())
    assert Break.objects.get(rule="fail_charge").get_absolute_url() in shown


def test_without_a_rate_the_page_says_why_a_charge_is_not_checked(page):
    ingest(failing(TUE, "200.00"))
    assert "fed funds" in page().partition("200.00 D Not checked")[2].partition("A charge is proved")[0]


def test_ficcs_charges_take_the_place_of_that_accounts_estimate(page):
    FundsRate.objects.create(since=date(2026, 1, 1), target=Decimal("3.5"))
    ten_days = commitment(trade(1, 36_000_000, side="S", settlement_date=20261107), day=TUE)
    ingest(ten_days, ten_days.replace(b"ALFA", b"BRAV"), failing(MON, "100.00"))
    assert "Fails by age: BRAV" in page() and "8–30 days 1 0.00 36,000,000.00 0.00 10,000.00" in page()
    assert "Est. to pay" not in page(account="ALFA") and "8–30 days 1 0.00 36,000,000.00" in page(account="ALFA")
    assert "is older than its Open Commitment" in page() and "FICC's fail charges" not in page(account="BRAV")


def test_the_estimate_has_no_floor_before_july_2018(page):
    """1,000 a day for each 1%: four days of June at 2 − 1.75, then two of July at the floor."""
    FundsRate.objects.create(since=date(2018, 6, 14), target=Decimal("1.75"))
    ingest(commitment(trade(1, 36_000_000, side="S", settlement_date=20180627), day=date(2018, 7, 3)))
    assert "36,000,000.00 0.00 3,000.00" in page()


def test_an_empty_fail_report_means_that_nothing_fails(page):
    ingest(failing(MON, "100.00"), failing(TUE), failing(TUE, "200.00").replace(b"ALFA", b"BRAV"))
    assert "No obligation is failing" in page(account="ALFA") and "To pay so far 200.00" in page()
