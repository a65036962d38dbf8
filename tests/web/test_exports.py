"""Exporting a page's table as CSV or Excel, and the table's totals."""

import csv
import io
from decimal import Decimal

import openpyxl
import pytest

from recon.models import Report
from recon.simulator.custody import entry, intraday
from recon.web.common.totals import Total, exported
from tests.build import MON, TUE, booked, books, commitment, confirms, factor_update, nos, obligation, trade
from tests.desk import ingest
from tests.rules.custody.test_custody import bought, dtc, paying, pershing, revising
from tests.web.pages import links, text


@pytest.fixture(autouse=True)
def viewer(client, users):
    client.force_login(users.viewer)


def saved(client, address, field="export", **query):
    content = b"".join(client.get(address, {field: "csv"} | query, follow=True).streaming_content)
    return list(csv.DictReader(io.StringIO(content.decode())))


def at(kind, tab):
    return f"/reports/{Report.objects.filter(kind=kind).latest('business_date').pk}/{tab}/"


def test_every_filtered_row_is_saved_in_order_and_summed(client):
    ingest(commitment(*(trade(n, n * 1000) for n in range(1, 61)), trade(61, side="S")))
    address, query = at("open_commitment", "rows"), {"side": "buy", "sort": "-open_par"}
    *rows, total = saved(client, address, **query)
    assert [row["Open par"] for row in rows] == [f"{n}000.00" for n in range(60, 0, -1)]
    assert (total["Trade"], total["Open par"], total["Price"]) == ("Total", "1830000.00", "")  # 60 × 61 / 2 thousand
    page = client.get(address, query)
    assert "Total 1,830,000.00" in text(page)
    excel = next(link for link in links(address, page.content.decode()) if "export=xlsx" in link)
    sheet = list(openpyxl.load_workbook(io.BytesIO(b"".join(client.get(excel).streaming_content))).active.values)
    assert len(sheet) == 62 and sheet[-1][sheet[0].index("Open par")] == 1_830_000


def test_different_figures_are_not_added_together(client):
    ingest(commitment(trade(1), trade(2, 2_000_000)))
    address = at("open_commitment", "checks/own/cusip_footer")
    assert b"<tfoot" not in client.get(address).content
    assert saved(client, address, q="buy_open_par")[-1]["Reported"] == "3000000.00"
    assert saved(client, at("open_commitment", "checks/own/open_par"))[-1]["Reported open"] == "3000000.00"


def test_taps_are_netted(client):
    ingest(factor_update(obligation(1), obligation(2), obligation(3, side="S", tap_sign="D")))
    total = saved(client, at("factor_update", "checks/own/tap_amount"))[-1]
    assert (total["Computed TAP"], total["Reported TAP"], total["Difference"]) == ("685.35", "685.35", "0.00")


def test_a_sum_says_what_it_leaves_out():
    sums = {1: Total.of_money([Decimal("1.10"), None, Decimal("2.20")]), 2: Total.of_money([None])}
    assert exported(["Item", "Due", "Paid"], sums) == [
        "Total, without 1 unknown in Due; 1 unknown in Paid",
        Decimal("3.30"),
        None,
    ]


def test_a_trade_in_two_matches_counts_once_and_text_stays_text(client):
    ingest(commitment(trade()), books(booked("=1+1", par=400_000), booked("B", par=600_000)), as_of=MON)
    first, _, total = saved(client, at("books", "matches"))
    assert first["Books' ref"] == "'=1+1" and "Action" not in first
    assert (total["Books' par"], total["FICC's par"]) == ("1000000.00", "1000000.00")
    position, total = saved(client, at("books", "positions"))
    assert (position["Month"], total["FICC: net"], total["Books less FICC"]) == ("2026-11", "1000000.00", "0.00")
    behind = saved(client, at("books", "positions"), "books-export", cusip=position["CUSIP"], month="202611")
    assert [row["Open par"] for row in behind] == ["400000.00", "600000.00", "1000000.00"]


def test_only_unmatched_trades_are_summed_as_missing(client):
    ingest(commitment(trade(1), trade(2, 2_000_000)), books(booked()), as_of=MON)
    address = at("books", "checks/books/not_on_books")
    assert [(row["FICC"], row["Books"]) for row in saved(client, address)] == [
        ("2000000.00", "0.00"),
        ("1000000.00", ""),
    ]
    assert saved(client, address, show="differs")[-1]["Difference"] == "-2000000.00"


def test_a_blank_stays_blank(client):
    ingest(commitment(trade()), books(booked(price="")), as_of=MON)
    assert saved(client, at("books", "rows"))[0]["Price"] == ""


def test_the_roll_forward(client):
    ingest(commitment(trade(1, 3_000_000)), confirms(nos(1)), commitment(trade(1, 2_000_000), day=TUE))
    total = saved(client, at("open_commitment", "roll-forward"))[-1]
    assert (total["Opening"], total["Rolled forward"]) == ("3000000.00", "2000000.00")


def test_each_table_of_the_exposure_page_has_its_own_export(client):
    ingest(commitment(trade(1, 3_000_000), trade(2, side="S")), factor_update(obligation(1), obligation(2)))
    assert saved(client, "/exposure/")[-1]["Net par"] == "2000000.00"
    assert saved(client, "/exposure/", "tap-export")[-1]["Net"] == "1370.70"
    assert "Exposure" in text(client.get("/exposure/", {"export": "pdf"}))


def test_cash_that_is_not_yet_paid_has_no_total_paid(client):
    ingest(factor_update(obligation(1)))
    day = str(client.get("/cash/", {"date": "2026-11-01"}).context["following"])
    total = saved(client, "/cash/", date=day)[-1]
    assert (total["expected"], total["actual"]) == ("685.35", "") and "1 unknown in actual" in total["aggregate"]
    assert "Total 685.35 – without 1 unknown" in text(client.get("/cash/", {"date": day}))


def test_dtcs_records_add_up_within_one_type(client):
    ingest(dtc(paying(), paying(cusip="594918104"), paying("30", "-50.00"), revising("03", "00000300000", cash="300")))
    address = at("dividend", "rows")
    assert [row["Cash"] for row in saved(client, address)] == ["250.00", "250.00", "-50.00", "300.00"]
    assert [row["Cash"] for row in saved(client, address, type="10")] == ["250.00", "250.00", "500.00"]
    (revision,) = saved(client, address, type="20")
    assert "Cash rate revised to 00000300000" in revision["Codes"]
    assert "Cash" in revision["Read from an assumed position"].split(", ")


def test_entitlements(client):
    ingest(dtc(paying(), paying("30", "-50.00"), paying(cusip="594918104", security_description="=1+1")))
    _, other, total = saved(client, "/entitlements/", "due-export")
    assert (other["Security"], other["Adjustments"]) == ("'=1+1", "")
    assert [total[name] for name in ("Payable", "Position", "Announced", "Adjustments", "Net due", "Repos")] == [
        *("Total", "", "500.00", "-50.00", "450.00", "")
    ]
    assert saved(client, "/entitlements/", "due-export", q="5949")[-1]["Net due"] == "250.00"
    assert len(saved(client, "/entitlements/", cusip="037833100", since=TUE)) == 2
    assert client.get("/entitlements/", {"due-export": "xlsx"}).filename.endswith(".xlsx")


def test_pershings_entries_are_saved_once_each(client):
    dividend = entry(MON, 2, Decimal("-250.125"), dividend_payable_date=MON)
    ingest(pershing(bought(1), kind=intraday), pershing(bought(1), dividend))
    for address in ("/activity/", at("bookkeeping", "rows")):
        assert [row["Net (debit +)"] for row in saved(client, address)] == ["1000000.000", "-250.125", "999749.875"]
        assert saved(client, address, kind="Income")[-1]["Net (debit +)"] == "-250.125"
    assert "Total 999,749.875" in text(client.get("/activity/"))
