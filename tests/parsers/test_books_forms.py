"""Each form of file gives the same trades, or is refused by what it is."""

import io
from datetime import date

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from parsers import Rejected
from parsers.books import NotATable, read_books
from tests.parsers.desk_books import CELLS, HEADER, NEAR, READ, TRADES, asked, cells, refused, said, table, text, trades
from tests.parsers.workbooks import WORKBOOKS, Sheet, html, ods, unzipped, xls, xlsb, xlsx, zipped

each_workbook = pytest.mark.parametrize("build", WORKBOOKS)
OLD = cells({"Open Par": [1000, 1000, 1000]})


@each_workbook
def test_each_workbook_reads_as_the_clean_file(build):
    books = read_books(build(Sheet("Open", CELLS)))
    assert trades(books) == READ and books.notices == [] and books.reading.sheet == "Open"


def test_the_xlsb_that_these_tests_build_is_one_that_another_reader_agrees_on():
    assert (
        CalamineWorkbook.from_filelike(io.BytesIO(xlsb(Sheet("S", CELLS)))).get_sheet_by_index(0).to_python() == CELLS
    )


@each_workbook
@pytest.mark.parametrize(("name", "cell"), [("Open Par", "F3"), ("Price", "G3"), ("Ref", "B3"), ("Contra", "I3")])
def test_an_error_cell_is_named_and_never_read_as_blank(build, name, cell):
    rows = cells({})
    rows[2][rows[0].index(name)] = "#REF!"
    assert f"line 3, {name}: found #REF! in {cell}" in refused(build(Sheet("S", rows)))


def test_an_error_in_a_column_that_is_not_read_does_no_harm():
    assert trades(read_books(xlsx(Sheet("S", cells({"Comment": ["#N/A"] * 3}))))) == READ


def formulas(*results):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(CELLS):
            sheet.write_row(line, 0, list(map(str, row)))
        for line, result in enumerate(results, 1):
            sheet.write_formula(line, 5, "=A9*1000", None, result)
    return buffer.getvalue()


@pytest.mark.parametrize("data", [formulas(0, 0, 0), xlsx(Sheet("S", cells({"Price": ["=1+1", 99, 98]})))])
def test_formulas_that_were_never_calculated_are_refused(data):
    assert "never calculated" in refused(data)


def test_a_formula_that_comes_to_zero_among_others_is_zero():
    assert read_books(formulas(5000, 0, 2000)).rows["open_par"].to_list() == [5000_00, 0, 2000_00]


@each_workbook
def test_serials_count_from_the_workbooks_own_epoch(build):
    rows = cells({"Settlement Date": [44876, 44908, date(2026, 12, 16)]})  # 1,462 fewer than from 1900
    assert trades(read_books(build(Sheet("S", rows), from_1904=True))) == READ


def test_a_number_is_read_as_its_format_means_it():
    rows = cells({"Price": [1.015, 99.25, 98], "Settlement Date": [date(2026, 11, 1)] * 3})
    first, second, _ = trades(read_books(xlsx(Sheet("S", rows), formats={"G2": "0.0%", "H2": "mmm-yy"})))
    assert first[6:8] == (101_500_000_000_000, 20261100) and second[7] == 20261101


def test_a_price_that_a_spreadsheet_took_for_a_time_is_refused():
    rows = cells({"Price": [(101 + 16 / 60) / 24, 99, 98]})
    assert "'101:16:00' in G2" in refused(xlsx(Sheet("S", rows), formats={"G2": "[h]:mm"}))


def test_a_number_too_large_for_its_date_format_does_no_harm_outside_the_table():
    rows = [CELLS[0], [*CELLS[1], None, -2e14, 5800000004], *CELLS[2:]]
    books = read_books(xlsx(Sheet("S", rows), formats={"K2": "yyyy-mm-dd", "L2": "[h]:mm"}))
    assert trades(books) == READ and books.reading.ignored == ["column K", "column L"]


def test_true_numbers_and_typed_text_keep_their_own_decimal_marks():
    rows = cells({"Open Par": ["5.000.000,00", 3000000.25, "2.000"]})
    assert read_books(xlsx(Sheet("S", rows))).rows["open_par"].to_list() == [5_000_000_00, 3_000_000_25, 2_000_00]


@each_workbook
def test_a_hidden_sheet_never_wins_over_a_visible_one(build):
    books = read_books(build(Sheet("Old", OLD, hidden=True), Sheet("Today", CELLS, active=True)))
    assert trades(books) == READ and "'Old' (hidden" in said(books)


@each_workbook
def test_hidden_rows_are_read_and_said_to_be(build):
    books = read_books(build(Sheet("S", [*CELLS, ["Total", *[None] * 4, 7000000]], hidden_lines=(3,))))
    assert trades(books) == READ and "hidden or filtered row(s) are read" in said(books)
    assert books.reading.totals[0].agrees


@pytest.mark.parametrize("build", [xlsx, xls, xlsb])
def test_two_sheets_of_trades_are_asked_about_with_the_active_one_proposed(build):
    data = build(Sheet("Desk A", OLD), Sheet("Desk B", CELLS, active=True))
    question = asked(data, near=NEAR)
    assert (question.sheets, question.sheet) == (["Desk A", "Desk B"], "Desk B")
    assert trades(read_books(data, sheet="Desk B")) == READ
    assert "no sheet 'Desk C'" in refused(data, sheet="Desk C")


@pytest.mark.parametrize("name", ["Nov 23", "11-23", "20261123", "23 Nov 2026", "Open 11.23.26", "1123", "23Nov26"])
def test_the_sheet_named_for_the_books_date_is_read(name):
    assert trades(read_books(xlsx(Sheet("Nov 20", OLD, active=True), Sheet(name, CELLS)), near=NEAR)) == READ


def test_a_summary_or_a_sheet_without_a_header_is_named_as_not_read():
    summary = [["CUSIP", "Par"], ["01F0526B3", 2000000]]
    books = read_books(xlsx(Sheet("Summary", summary), Sheet("Page 1", CELLS), Sheet("Page 2", CELLS[1:2])))
    assert trades(books) == READ and "'Summary'" in said(books) and "'Page 2' (1 row(s), with CUSIPs)" in said(books)


def test_a_header_alone_is_no_flat_desk_when_its_rows_are_in_the_next_table():
    assert "no trades" in asked(html(CELLS[0]) + html(*CELLS[1:])).reasons[0]


@pytest.mark.parametrize(
    "data",
    [
        html(*CELLS),
        html(*CELLS).replace(b"</td>", b"").replace(b"</tr>", b"").upper(),
        html(*CELLS).replace(b"Open Par", b"<b>Open</b><br>Par&nbsp;").replace(b"DLRB", b"DLRB<script>x</script>"),
        b"<table><tr><td>" + html(*CELLS) + b"</td></tr></table>",
        html(*CELLS).replace(b"<table>", b"<table><tr><th colspan=9>Open trades</th></tr>").decode().encode("utf-16"),
        html(*CELLS).replace(b"<tr>", b"<tr><td rowspan=4>Desk</td>", 1),
        table({}, "~"),
        table({}, "^"),
        text(*(f'"{line}"' for line in [HEADER, *TRADES])),
        text(*(f"Setting {n},on,off" for n in range(200))) + table({}, ";"),
        table({"Comment": ['"rolled from\n01F0526B3, per desk"', '5" disk', ""]}),
        zipped({name.replace("/", "\\"): part for name, part in unzipped(xlsx(Sheet("S", CELLS))).items()}),
    ],
)
def test_each_odd_form_reads_as_the_clean_file(data):
    assert trades(read_books(data)) == READ


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (table({"Comment": ['"per desk', "", ""]}), "the quote opened on line 2 is never closed"),
        (table({"Comment": ['"per desk', "", 'see "']}), "the quote opened on line 2 is not closed until line 4"),
        (table({})[:-12], "cut short"),
        (table({}, ":"), "commas, semicolons, tabs, bars, tildes or carets"),
        (table({}, "   "), "delimiter"),
        (text(*TRADES), "no header was found"),
        (xlsx(Sheet("S", [[line] for line in [HEADER, *TRADES]])), "each line is one cell"),
        (xlsx(Sheet("S", [["Lunch", "Tuesday"]])), "in this workbook"),
        (b"<html><body>Please sign in</body></html>", "web page (HTML) with no table"),
        (html(*CELLS)[:-80], "cut short"),
        (b'<?xml version="1.0"?><trades/>', "an XML file"),
        (OLE + "WordDocument".encode("utf-16-le"), "a Word document"),
        (OLE + "EncryptedPackage".encode("utf-16-le"), "a password-protected workbook"),
        (xlsx(Sheet("S", CELLS))[:-300], "the workbook is damaged"),
        (xlsx(Sheet("S", CELLS)).replace(b"theme1.xml", b"theme2.xml", 1), "the workbook is damaged"),
        (xls(Sheet("S", CELLS))[:2000], "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_by_its_cause(data, words):
    assert words in refused(data)


def test_a_file_with_nothing_of_a_table_is_left_for_the_caller_to_name():
    with pytest.raises(NotATable):
        read_books(b"Dear all,\nthe desk is closed on Friday.\n")


@pytest.mark.parametrize("build", [xlsx, xlsb, ods])
@settings(max_examples=40)
@given(st.integers(0, 99), st.integers(0, 9999), st.integers(0, 9), st.binary(max_size=4))
def test_damage_within_a_workbook_never_gives_a_traceback(build, part, start, removed, added):
    parts = unzipped(build(Sheet("S", CELLS)))
    name = sorted(parts)[part % len(parts)]
    start %= len(parts[name])
    parts[name] = parts[name][:start] + added + parts[name][start + removed :]
    try:
        assert read_books(zipped(parts)).rows.height <= 3
    except Rejected as rejected:
        assert rejected.problems[0].expected


def test_a_unit_named_beside_a_web_pages_table_is_asked_about():
    assert "in thousands" in asked(html(*CELLS).replace(b"<table>", b"<h1>Par in thousands</h1><table>")).reasons[0]


def test_dates_that_a_spreadsheet_may_have_turned_round_get_a_notice():
    rows = cells({"Settlement Date": [date(2026, 12, 11), "14/12/2026", "16/12/2026"]})
    assert "may have swapped" in said(read_books(xlsx(Sheet("S", rows))))
