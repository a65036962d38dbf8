"""Every row is a trade or is accounted for, and the file's own totals are proved."""

import json
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsers import Rejected
from parsers.books import Skipped, Total, read_books
from tests.parsers.desk_books import (
    FIRST,
    HEADER,
    READ,
    SECOND,
    THIRD,
    TRADES,
    answered,
    refused,
    said,
    table,
    text,
    trades,
)


def proofs(*lines):
    books = read_books(text(HEADER, *lines))
    assert trades(books) == READ
    return [(total.stated, total.found) for total in books.reading.totals]


def test_the_reading_accounts_for_every_row_and_column():
    rows = [f"{line},JS" for line in TRADES]
    reading = read_books(
        text("Open TBAs", "", HEADER + ",Trader", "---,---", *rows, "Total,,,,,10000000", "End")
    ).reading
    assert (reading.form, reading.header_line, reading.ignored) == ("CSV with commas", 3, ["Trader"])
    assert (reading.trades, reading.bought, reading.sold, reading.unsided) == (3, 7_000_000_00, 3_000_000_00, 0)
    assert sorted(reading.skipped, key=lambda skipped: skipped.lines) == [
        Skipped("a title", 1, [1]),
        Skipped("a ruled line", 1, [4]),
        Skipped("a total", 1, [8]),
        Skipped("a note", 1, [9]),
    ]
    assert reading.totals == [Total(8, "Total", "par", 10_000_000_00, 10_000_000_00, True)]
    assert json.loads(json.dumps(asdict(reading))) == asdict(reading)


def test_a_header_with_no_rows_is_a_flat_desk():
    for data in (text(HEADER), text("CUSIP,Par"), text(HEADER, "No open trades", "Total,,,,,0")):
        books = read_books(data)
        assert books.rows.is_empty() and books.rows.schema == read_books(table({})).rows.schema


@pytest.mark.parametrize(
    "line",
    [
        "Confidential",
        "For internal use only, not a confirmation.",
        ",,,Prices as of close",
        "Run date,2026-11-23",
        "Page 1 of 2",
        "Report ID,R1234",
        "Total excludes 9 trades pending",
        "Prepared by,J Smith,on,11/23/2026",
        "Note: 01F0526B3 was rolled on Friday",
        "*** END OF REPORT ***",
        "=====,=====,=====",
        ",,,,,0,0,,",
        "Average,,,,,3333333.33,99.5",
        HEADER.upper(),
    ],
)
def test_a_note_is_skipped_wherever_it_stands(line):
    assert proofs(FIRST, line, SECOND, THIRD, line) == []


@pytest.mark.parametrize(
    "line",
    [
        "ALFA,T4",
        ",T4",
        "ALFA,T4,,,B,1000000,99,2026-11-12,DLRA",
        "ALFA,,,,B,1000000,99,2026-11-12,DLRA",
        "ALFA,,,,,1000000",
        ",,,01F0526B3,,1000000",
        ",,,01F0526B3",
        "ALFA;T4;;01F0526B3;B;1000000;99;2026-11-12;DLRA",
        "ALFA T4 01F0526B3 B 1000000 99 2026-11-12 DLRA",
        "01F0526B3,B,1000000",
        ",".join(["#REF!"] * 9),
    ],
)
def test_a_damaged_trade_is_never_skipped_as_a_note(line):
    assert "line 5" in refused(text(HEADER, *TRADES, line))


def test_a_trade_whose_words_sound_like_a_total_is_a_trade():
    changes = {"Account": ["TOTAL RETURN"] * 3, "Ref": None, "Trade Number": None, "Comment": ["Total", "net", "sum"]}
    assert answered(table(changes)).reading.trades == 3


def test_a_trade_above_the_header_is_not_a_title():
    assert "every trade below the header" in refused(text(FIRST, HEADER, SECOND))


@pytest.mark.parametrize(
    ("line", "right", "wrong", "found"),
    [
        ("Total,,,,,{}", 10000000, 11000000, 10_000_000_00),
        (",,,,,{}", 10000000, 11000000, 10_000_000_00),
        ("Total,{}", 10000000, 11000000, 10_000_000_00),
        ('"Total par: {:,}"', 10000000, 11000000, 10_000_000_00),
        ("Total,,,,,{}", 4000000, 4100000, 4_000_000_00),
        ("Net Position,,,,,{}", -4000000, -10000000, -4_000_000_00),
        ("Total,,,,Buy,{}", 7000000, 10000000, 7_000_000_00),
        ("Total Sells,,,,,{}", 3000000, 7000000, 3_000_000_00),
        ("Subtotal,,,01F0506C5,,{}", 2000000, 10000000, 2_000_000_00),
        (",,,01F0526B3 Total,,{}", 8000000, 9000000, 8_000_000_00),
        ("Total DLRA,,,,,{}", 7000000, 10000000, 7_000_000_00),
        ("({} rows affected)", 3, 4, 3),
        ("Record count,{}", 3, 4, 3),
        ("Number of trades,,,,,{}", 3, 4, 3),
        ("Total,,,,,{:,}", 10000000, 11000000, 10_000_000_00),
        ("Count: {}", 3, 2, 3),
        ("Trades,{}", 3, 2, 3),
        ("TRL,20261123,{:06}", 3, 9, 3),
    ],
)
def test_a_total_is_proved_and_a_wrong_one_is_reported(line, right, wrong, found):
    [total] = read_books(text(HEADER, *TRADES, line.format(right))).reading.totals
    assert total.agrees and total.line == 5
    books = read_books(text(HEADER, *TRADES, line.format(wrong)))
    [total] = books.reading.totals
    assert (total.agrees, total.found) == (False, found) and "but its rows come to" in said(books)


def test_subtotals_are_proved_against_their_own_rows():
    lines = [FIRST, "Subtotal,,,,,5000000", SECOND, THIRD, "Subtotal,,,,,6000000", "Grand Total,,,,,10000000"]
    assert proofs(*lines) == [(5_000_000_00,) * 2, (6_000_000_00, 5_000_000_00), (10_000_000_00,) * 2]


def test_a_subtotal_with_only_a_cusip_is_not_counted_as_a_trade():
    assert proofs(FIRST, SECOND, ",,,01F0526B3,,8000000", THIRD) == [(8_000_000_00,) * 2]


def test_a_total_above_the_header_is_proved():
    [total] = read_books(text("Records: 4", HEADER, *TRADES)).reading.totals
    assert (total.stated, total.found) == (4, 3)


def test_a_figure_that_cannot_be_proved_raises_no_false_alarm():
    lines = ["Total 30yr,,,,,8000000", "Total 15yr,,,,,1500000", "Total market value,,,,,9999999", "Total,,,,,#REF!"]
    books = read_books(text(HEADER, *TRADES, *lines))
    assert books.reading.totals == [] and "line 5, 6, 7, 8 could not be proved" in said(books)


def test_a_total_may_include_the_rows_that_are_left_out():
    assert answered(table({"Status": ["", "", "Void"]}) + b"Total,,,,,10000000\n").reading.totals[0].agrees
    books = read_books(text(HEADER, *TRADES, "Total,,,,,10000000"), leave_out_lines=[4])
    assert trades(books) == READ[:2] and books.reading.totals[0].agrees
    assert Skipped("left out by a person", 1, [4]) in books.reading.skipped


def test_the_reading_stays_small_however_many_totals_agree():
    reading = read_books(text(HEADER, *[FIRST, "Subtotal,,,,,5000000"] * 300, "Subtotal,,,,,1")).reading
    assert len(reading.totals) == 51 and not reading.totals[-1].agrees
    assert reading.skipped[0].count == 301 and len(reading.skipped[0].lines) == 20


@settings(max_examples=60)
@given(st.lists(st.sampled_from([*TRADES, HEADER, "", ",,", "Draft", "--", "Total,,,,,5", "TRL,2", ",,,,,5000000"])))
def test_every_row_that_is_not_empty_is_accounted_for(lines):
    try:
        reading = read_books(text(HEADER, *lines)).reading
    except Rejected as rejected:
        assert "add up to" in str(rejected)
        return
    assert reading.trades == sum(line in TRADES for line in lines)
    assert reading.trades + sum(s.count for s in reading.skipped) == sum(bool(line.strip(",")) for line in lines)


def test_a_second_header_in_another_order_is_refused():
    swapped = HEADER.replace("Account", "X").replace("Contra", "Account").replace("X", "Contra")
    assert "line 3: found another header" in refused(text(HEADER, FIRST, swapped, SECOND))


def test_a_cusip_that_heads_its_own_trades_is_skipped():
    assert proofs("01F0526B3", FIRST, SECOND, ",,,01F0506C5", THIRD) == []


def test_a_subtotal_marked_only_in_a_spare_column_is_not_counted_twice():
    subtotal = "ALFA,,,01F0526B3,B,5000000,101.5,2026-11-12,DLRA,Subtotal"
    reading = read_books(text(HEADER + ",Row Type", FIRST + ",Trade", subtotal)).reading
    assert reading.trades == 1 and reading.totals[0].agrees


def test_a_trailer_may_count_every_line_but_may_not_hide_a_lost_trade():
    books = read_books(text("HDR,OPEN", HEADER, *TRADES, "TRL,6"))
    assert books.reading.totals[0].agrees and "every line" in said(books)
    assert not read_books(text("HDR,OPEN", HEADER, *TRADES, "TRL,4")).reading.totals[0].agrees


def test_a_file_cut_short_in_its_first_cells_is_no_flat_desk_and_ends_in_no_note():
    assert "line 2" in refused(text(HEADER, "ALFA,T1"))
    assert "cut short" in refused(text(HEADER, FIRST) + b"ALF")
