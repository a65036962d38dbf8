"""The firm's own file, as people and spreadsheets save it."""

import io
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsers import Rejected
from parsers.books import UnknownHeaders, read_books
from tests.build import booked, books

CLEAN = """Account,Ref,Trade Number,CUSIP,Side,Open Par,Price,Settlement Date,Contra
ALFA,T1,0058000001,01F0526B3,B,5000000.00,101.5,2026-11-25,DLRA
ALFA,T2,0058000002,01F0526B3,S,1250000.50,99.25,2026-12-03,DLRB
"""
EXPECTED = [
    ("ALFA", "T1", "0058000001", "01F0526B3", "B", 5_000_000_00, 101_500_000_000_000, 20261125, "DLRA"),
    ("ALFA", "T2", "0058000002", "01F0526B3", "S", 1_250_000_50, 99_250_000_000_000, 20261203, "DLRB"),
]


def read(data, **options):
    return read_books(data.encode() if isinstance(data, str) else data, **options).rows.drop("line", "as_of").rows()


def changed(*pairs):
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def cell(column, **fields):
    return read_books(books(booked(**fields))).rows[column][0]


def workbook(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        changed(",", "\t"),
        changed(",", " , "),
        changed(",", ";", ".", ","),
        changed(",", ";", ".", ",", "5000000,00", "5.000.000", "1250000,50", "1.250.000,50"),
        changed(",", ";"),
        "sep=|\n" + changed(",", "|"),
        changed(
            "Open Par", "QUANTITY", "Side", "Buy/Sell", "Trade Number", "trade_no", "Settlement Date", "Settle  date"
        ),
        changed("Open Par", "Face", "Side", "B/S", ",B,", ",buy,", ",S,", ",Sell,"),
        changed("Side,", "", ",B,", ",", ",S,1250000.50", ',"(1,250,000.50)"'),
        changed(",S,", ",S,-"),
        changed("5000000.00", '"$5,000,000"'),
        changed("5000000.00", "5MM", "1250000.50", "1.2500005E+06"),
        changed("101.5", "101-16", "99.25", "99-08"),
        changed("2026-11-25", "11/25/26", "2026-12-03", "12/3/2026"),
        changed("2026-11-25", "25/11/2026", "2026-12-03", "03/12/2026"),
        changed("2026-11-25", "25-Nov-26", "2026-12-03", '"December 3, 2026"'),
        changed("2026-11-25", "46351", "2026-12-03", "20261203"),
        changed("2026-11-25", "2026-11-25 00:00:00"),
        changed("0058", "58"),
        changed("0058000001", '"=""0058000001"""', "01F0526B3", "01f0526b3"),
        "Open trades, as of month end\n\n" + CLEAN.replace("\n", "\n,,,,\n") + "Total,,,,,6250000.50,,,\n",
        CLEAN + ",,,,,6250000.50,,,\n",
        "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
        CLEAN.encode("utf-8-sig"),
        changed(",", "\t", "\n", "\r\n").encode("utf-16"),
        workbook(
            ["Open trades"],
            [],
            CLEAN.splitlines()[0].split(","),
            ["ALFA", "T1", 58000001, "01F0526B3", "B", 5000000, 101.5, datetime(2026, 11, 25), "DLRA"],
            ["ALFA", "T2", 58000002, "01F0526B3", "S", 1250000.5000000002, "99-08", 46359, "DLRB"],
            ["Total", None, None, None, None, 6250000.5],
        ),
    ],
)
def test_each_form_reads_as_the_clean_file(data):
    assert read(data) == EXPECTED


@pytest.mark.parametrize(
    ("text", "price"),
    [
        ("101-16+", 101_515625),
        ("101-162", 101_507812.5),
        ("101-00", 101_000000),
        ("99-31", 99_968750),
        ("101.500", 101_500000),
    ],
)
def test_prices_in_32nds(text, price):
    assert cell("price", price=text) == int(price * 10) * 10**5


def test_trade_number_and_contra_may_be_absent():
    data = books("ALFA,T1,01F0526B3,B,1,100,2026-11-25", header="Account,Ref,CUSIP,Side,Open Par,Price,Settlement Date")
    assert read(data) == [("ALFA", "T1", None, "01F0526B3", "B", 100, 100 * 10**12, 20261125, None)]


def test_an_ambiguous_date_is_taken_in_us_order_and_says_so():
    found = read_books(books(booked(settles="03/12/2026")))
    assert found.rows["settlement_date"][0] == 20260312 and "US order" in found.notices[0]


def test_a_cusip_that_lost_its_leading_zero_is_restored_by_its_check_digit():
    assert cell("cusip", cusip="37833100") == "037833100"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"cusip": "3.14E+08"}, "a spreadsheet turned this one into a number"),
        ({"number": "5.8E+09"}, "a spreadsheet turned this one into a number"),
        ({"cusip": ""}, "CUSIP: found nothing"),
        ({"cusip": "01F0526"}, "nine letters"),
        ({"par": ""}, "Open Par: found nothing"),
        ({"par": "n/a"}, "Open Par: found 'n/a'"),
        ({"par": "#REF!"}, "an amount"),
        ({"par": "1O0"}, "an amount"),
        ({"par": "5M"}, "used for both"),
        ({"par": "1.23E+06"}, "shortened"),
        ({"par": "1.0055"}, "whole cents"),
        ({"par": "-5"}, "the side is buy"),
        ({"par": "1,000,000"}, "needs quotes"),
        ({"side": "X"}, "Buy or Sell"),
        ({"price": "101-32"}, "00 to 31"),
        ({"price": "10150"}, "under 1,000"),
        ({"settles": "2026-02-30"}, "a date that exists"),
    ],
)
def test_a_bad_cell_is_named_and_never_read_as_zero(fields, words):
    with pytest.raises(Rejected) as caught:
        read(books(booked(), booked(**fields), booked()))
    assert "line 3" in str(caught.value) and words in str(caught.value)


def test_a_trade_is_not_mistaken_for_a_totals_row():
    with pytest.raises(Rejected, match="line 3, CUSIP"):
        read(books(booked(), booked(cusip="", contra="TOTAL BANK")))


def test_unknown_headers_are_asked_about_and_then_remembered():
    data = changed("Price", "Level")
    with pytest.raises(UnknownHeaders) as caught:
        read(data)
    header = caught.value.header
    assert header.unknown == ["Level"] and caught.value.preview[0][1] == "T1"
    assert (
        read(data.replace("Level", " LEVEL"), mappings={header.signature: {**header.columns, "price": 6}}) == EXPECTED
    )


def test_a_far_off_cell_is_refused_before_it_takes_the_memory():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    with pytest.raises(Rejected, match="over the limit"):
        read(buffer.getvalue())


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.text(',;"\n\t-+.()/0195EM²٣ \0', max_size=6))
def test_damaged_books_never_give_a_traceback(start, removed, added):
    try:
        assert len(read(CLEAN[:start] + added + CLEAN[start + removed :])) <= 4
    except Rejected as rejected:
        assert rejected.problems[0].expected
