"""The books beside FICC, as net par by CUSIP and settlement month."""

import pytest
from django.urls import reverse

from tests.build import CUSIP, MON, T2, T3, booked, books_of, commitment, trade
from tests.desk import ingest


@pytest.fixture
def page(client, users):
    client.force_login(users.viewer)

    def open_page(*files, **query):
        ingest(commitment(trade(1, 5_000_000), trade(2, 2_000_000, side="S")))
        reports = [ingest(file, source=str(number)).reports.get() for number, file in enumerate(files)]
        return client.get(reverse("positions", args=[reports[-1].pk]), query)

    return open_page


def nets(response):
    names = ("settlement_month", "books_net", "ficc_net", "difference")
    return [tuple(row[name] for name in names) for row in response.context["table"].data]


BOUGHT, SOLD = booked(par=5_000_000), booked("REF2", T2, 1_500_000, "S")
DECEMBER = booked("LATER", T3, 250_000, settles="2026-12-14")


def test_buys_less_sells_over_every_source(page):
    response = page(books_of(MON, BOUGHT), books_of(MON, SOLD, DECEMBER))
    assert nets(response) == [(202611, 3_500_000_00, 3_000_000_00, 500_000_00), (202612, 250_000_00, 0, 250_000_00)]
    assert response.context["total"]["difference"] == 750_000_00 and f"cusip={CUSIP}&amp;month=202612" in response.text


def test_a_position_leads_to_its_rows(page):
    response = page(books_of(MON, BOUGHT, DECEMBER), cusip=CUSIP, month="202611")
    assert [row["name"] for row in response.context["ours"].data] == ["REF1"]
    assert [(row["xref"], row["matched"]) for row in response.context["theirs"].data] == [
        ("REF2", False),
        ("REF1", True),
    ]


def test_a_row_with_no_date_takes_its_trades_month(page):
    response = page(books_of(MON, BOUGHT, DECEMBER, without=["Settlement Date"]))
    assert nets(response) == [(202611, 5_000_000_00, 3_000_000_00, 2_000_000_00), (None, 250_000_00, 0, 250_000_00)]


def test_par_with_no_side_is_not_netted(page):
    response = page(books_of(MON, BOUGHT, SOLD, without=["Side"]))
    assert nets(response) == [(202611, None, 3_000_000_00, None)] and "6,500,000.00" in response.text
