"""Amounts, prices and dates: read if there is one reading, and otherwise said or asked."""

import pytest

from parsers.books import read_books
from tests.parsers.desk_books import FIRST, HEADER, NEAR, READ, asked, refused, said, table, text, trades


def column(name, term, *cells, near=NEAR):
    books = read_books(table({name: (cells * 3)[:3]}, "|"), near=near)
    return books.rows[term].to_list()[: len(cells)], said(books)


@pytest.mark.parametrize(
    ("cell", "cents"),
    [
        ("1.0E7", 10_000_000_00),
        ("$ -", 0),
        ("5 000 000", 5_000_000_00),
        (".5MM", 500_000_00),
        ("2.5 million", 2_500_000_00),
    ],
)
def test_par_as_programs_write_it(cell, cents):
    assert column("Open Par", "open_par", cell)[0] == [cents]


@pytest.mark.parametrize(
    ("cell", "delimiter", "cents"),
    [("50,000", ";", 50_000_00), ("50.000", "\t", 50_000_00), ("2.500MM", ";", 2_500_000_00)],
)
def test_a_lone_mark_is_read_the_only_likely_way_and_says_so(cell, delimiter, cents):
    books = read_books(table({"Open Par": [cell] * 3, "Price": ["99-16"] * 3}, delimiter))
    assert books.rows["open_par"][0] == cents and f"'{cell}' is read as" in said(books)


@pytest.mark.parametrize(("par", "price"), [("2,500MM", "99-16"), ("50,000", "99,5"), ("50.000", "99.5")])
def test_a_mark_that_could_be_either_is_asked_about(par, price):
    assert "two ways" in asked(table({"Open Par": [par] * 3, "Price": [price] * 3}, ";")).reasons[0]


@pytest.mark.parametrize(
    ("cell", "eighths_of_32nds"),
    [("102-06 3/4", 54), ("102-06¾", 54), ("102-06.75", 54), ("102 16/32", 128), ("102-16/32", 128), ("102 1/64", 4)],
)
def test_prices_with_fractions(cell, eighths_of_32nds):
    assert column("Price", "price", cell)[0] == [102 * 10**12 + eighths_of_32nds * 3_906_250_000]


@pytest.mark.parametrize(
    "cells",
    [
        ("11/12/2026 00:00:00 EST", "12/14/2026 4:30 PM ET"),
        ("11122026", "12142026"),
        ("12112026", "14122026"),
        ("111226", "121426"),
        ("261112", "261214"),
        ("Thu Nov 12 00:00:00 EST 2026", "14DEC2026:00:00:00"),
    ],
)
def test_dates_as_programs_write_them(cells):
    assert column("Settlement Date", "settlement_date", *cells)[0] == [20261112, 20261214]


@pytest.mark.parametrize("near", [NEAR, None])
@pytest.mark.parametrize(
    ("cells", "order"),
    [
        (("26/11/12", "26/12/14"), "year first"),
        (("12/11/26", "14/12/26"), "day first"),
        (("26-Nov-12", "26-Dec-14"), "year first"),
    ],
)
def test_a_two_digit_year_is_placed_by_the_other_dates_and_says_so(cells, order, near):
    days, notices = column("Settlement Date", "settlement_date", *cells, near=near)
    assert days == [20261112, 20261214] and order in notices


def test_another_column_may_show_that_days_come_first():
    books = read_books(table({"Settlement Date": ["12/11/2026"] * 3, "Trade Date": ["28/10/2026"] * 3}))
    assert books.rows["settlement_date"][0] == 20261112 and "day first" in said(books)


def test_a_month_with_a_short_year_needs_the_books_date():
    days, notices = column("Settlement Date", "settlement_date", "Nov-26", "Jan-27")
    assert days == [20261100, 20270100] and "month and year" in notices
    assert "month and day" in refused(table({"Settlement Date": ["Nov-26"] * 3}))
    assert "month and day" in refused(table({"Settlement Date": ["Nov-12"] * 3}), near=NEAR)


def test_an_isin_gives_its_cusip():
    assert trades(read_books(table({"CUSIP": None, "ISIN": ["US01F0526B30", "US01F0526B30", "US01F0506C58"]}))) == READ


@pytest.mark.parametrize(
    ("name", "cell", "words"),
    [
        ("Price", "99 8", "a hyphen before 32nds"),
        ("Price", "99 33/32", "00 to 31"),
        ("Settlement Date", "12-Nov", "its whole year"),
        ("Open Par", "5 10", "an amount"),
        ("Open Par", "-", "a value"),
        ("Open Par", "########", "too narrow"),
        ("Contra", "#N/A", "a spreadsheet's error"),
        ("CUSIP", "US01F0526B31", "check digit"),
        ("Trade Number", "2026-10-01", "not a date"),
        ("Ref", "1.23457E+11", "turned this one into a number"),
        ("Account", "A" * 65, "at most 64"),
    ],
)
def test_a_cell_with_no_one_reading_is_refused(name, cell, words):
    message = refused(table({name: [cell] * 3}))
    assert f"line 2, {name}" in message and words in message


def test_a_negative_sell_among_positive_ones_is_refused():
    assert "line 4, Open Par" in refused(table({"Side": "BSS", "Open Par": [5000, 3000, -3000]}))


@pytest.mark.parametrize("row", ["01F0526B3,1,000,000", "01F0526B3,250,500.00,,"])
def test_an_amount_that_spills_into_empty_columns_is_refused(row):
    header = "Account,Ref,Side,Price,Settlement Date,Contra,CUSIP,Par,Notes,Comment"
    assert "needs quotes" in refused(text(header, f"ALFA,T1,B,99,2026-11-12,DLRA,{row}"))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (table({"Open Par": [0, 0, "0"]}), "No row has any open par"),
        (table({"Price": [0, 0, "0"]}), "Every price is zero"),
        (table({"Comment": ["", "", "CANCELLED - dup"]}), "a remark that they are cancelled"),
        (table({"Open Par": [5, 3, 2]}), "Every par is under 1,000"),
        (table({"Price": ["", "", "n/a"]}), "Price is not compared"),
        (table({"Settlement Date": [44876] * 3}), "more than two years"),
        (text(HEADER, FIRST.removesuffix(",DLRA"), FIRST), "end early"),
        (text(HEADER, FIRST, "Cancelled today", FIRST), "read as open trades"),
    ],
)
def test_what_reads_but_looks_wrong_gets_a_notice(data, words):
    assert words in said(read_books(data, near=NEAR))
