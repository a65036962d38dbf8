"""Prices in 32nds, descriptions, and the names of a rule's two sides."""

from decimal import Decimal

import pytest

from recon.models import Break, Report
from recon.web.common.desk_words import thirty_seconds
from tests.build import CUSIP, MON, T1, booked, books, commitment, trade
from tests.desk import ingest
from tests.web.pages import text


@pytest.mark.parametrize(
    ("price", "quote"),
    [
        ("101.515625", "101-16+"),
        ("101.5", "101-16"),
        ("100", "100-00"),
        ("99.0390625", "99-012"),
        ("99.99609375", "99-317"),
        ("-0.015625", "−0-00+"),
        ("101.51", ""),
        ("100.001953125", ""),
        ("0", ""),
    ],
)
def test_only_an_exact_256th_is_written_in_32nds(price, quote):
    assert thirty_seconds(Decimal(price)) == quote


def test_the_pages_speak_as_the_desk_does(client, users):
    client.force_login(users.viewer)
    street = commitment(trade(settlement_price="101.515625"), group={"description": "UMBS 30YR 3.0"})
    ingest(street, books(booked(price="101.5")), as_of=MON)
    item, report = Break.objects.get(rule="book_terms"), Report.objects.get(kind="open_commitment")
    page = text(client.get(item.get_absolute_url()))
    assert "Field FICC Books Difference" in page and "101-16+" in page and "−0-00+" in page
    assert "Figure FICC Books Difference" in text(client.get(f"/reports/{item.report.pk}/checks/books/book_terms/"))
    for address in (f"/reports/{report.pk}/rows/", f"/trades/{report.account_id}/{T1}/"):
        page = text(client.get(address))
        assert f"{CUSIP} UMBS 30YR 3.0" in page and "101-16+" in page
