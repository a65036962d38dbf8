"""When the reader asks a person, what it proposes, and what it does with the answer."""

from dataclasses import replace

import pytest

from parsers.books import Choices, describe, read_books
from tests.parsers.desk_books import CELLS, HEADER, READ, TRADES, answered, asked, said, table, text, trades
from tests.parsers.workbooks import Sheet, xlsx

PAR, LESS = [5000000, 3000000, 2000000], [5000000, 3000000, 400000]
CODES = ["DLRA", "DLRB", "DLRA"]


@pytest.mark.parametrize(
    "changes",
    [
        {"Comment": ["", "total fill", "net of fees"]},
        {"Trader": ["JS"] * 3, "Trade Date": ["2026-10-01"] * 3, "Description": ["UMBS 30YR"] * 3, "Region": [1, 2, 3]},
        {"Market Price": [100, 100, 100], "Settlement Amount": [1, 2, 3], "Security": ["FNCL 5.5"] * 3},
        {"Status": ["Open", "Partially settled", "Confirmed"]},
        {"Original Par": LESS, "Settled": [0, 0, 500000]},
        {"Open Par": None, "Par": LESS, "Open Par Value": PAR},
        {"Open Par": None, "Par": PAR, "Quantity": PAR},
        {"Contra": None, "Counterparty": ["Dealer A LLC"] * 3, "Contra Code": CODES},
        {"Trade": ["2026-10-01"] * 3},
    ],
)
def test_a_header_with_one_possible_reading_needs_no_question(changes):
    assert trades(read_books(table(changes))) == READ


def test_the_column_passed_over_is_named():
    books = read_books(table({"Open Par": None, "Par": LESS, "Open Par Value": PAR}))
    assert "read from 'Open Par Value', not from 'Par'" in said(books) and books.reading.ignored == ["Par"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Open Par": None, "Face": PAR, "Current Face": LESS}, "'Face' or 'Current Face'"),
        ({"Open Par": None, "Current Face": LESS, "Original Face": PAR}, "'Current Face' or 'Original Face'"),
        ({"Open Par": None, "Par": PAR, "Open Amount": LESS}, "'Par' or 'Open Amount'"),
        ({"Open Par": None, "Par": PAR, "Settled Par": LESS}, "'Par' or 'Settled Par'"),
        ({"Open Par": None, "Par": PAR, "Open Amt": LESS}, "'Par' or 'Open Amt'"),
        ({"Contra": ["Dealer A LLC"] * 3, "Broker": CODES}, "'Contra' or 'Broker'"),
        ({"Open Par": [5, 3, 2], "Units": ["MM"] * 3}, "'Units' says 'MM'"),
        ({"Remaining Par": LESS}, "'Open Par' or 'Remaining Par'"),
        ({"CONTRA": ["ZZZZ"] * 3}, "(column I) or 'CONTRA' (column J)"),
        ({"Trade Price": [1, 2, 3]}, "'Price' or 'Trade Price'"),
        ({"Contra": None, "Broker": CODES}, "recognised as Contra"),
        ({"Contra": None, "Who": CODES}, "recognised as Contra"),
        ({"Trade Number": None, "Slip": [5800000001, 5800000002, 5800000003]}, "recognised as Trade Number"),
        ({"Open Par": None, "Par (000s)": [5000, 3000, 2000]}, "names a unit"),
        ({"Open Par": None, "Face $MM": [5, 3, "2.0"]}, "names a unit"),
        ({"Open Par": None, "Qty in thousands": ['"5,000"', 3000, 2000]}, "names a unit"),
    ],
)
def test_a_doubt_is_asked_about_and_the_proposal_is_right(changes, words):
    assert words in " ".join(asked(table(changes)).reasons)
    assert trades(answered(table(changes))) == READ


def test_an_error_in_the_better_column_is_not_passed_over_for_its_neighbour():
    with pytest.raises(Exception, match="#REF!"):
        read_books(table({"Open Par": ["#REF!"] * 3, "Par": PAR}))


def test_money_under_a_heading_for_par_is_asked_about():
    assert (
        "may be money"
        in asked(table({"Open Par": None, "Open Amount": ["5075000.12", "2977500.38", "1.5"]})).reasons[0]
    )


def test_columns_are_proposed_from_their_values():
    assert trades(answered(text("A,B,C,D,E,F,G,H,I", *TRADES))) == READ


def test_a_date_under_trade_is_not_a_trade_number():
    books = read_books(table({"Trade Number": None, "Trade": ["2026-10-01"] * 3}))
    assert books.rows["trade_number"].null_count() == 3 and "holds dates" in said(books)


@pytest.mark.parametrize("note", ["Amounts in thousands", "Open TBAs ($000s)", "Par in 000's"])
def test_a_unit_in_a_title_or_footnote_is_asked_about(note):
    data = table({"Open Par": [5000, 3000, 2000]})
    assert trades(answered(text(note) + data)) == trades(answered(data + text(note))) == READ


def test_a_header_of_two_rows_is_joined_and_asked_about_once():
    upper = [*CELLS[0][:5], "Par", None, "Settlement", None, "Contra"]
    rows = [upper, {5: "Original", 6: "Open", 7: "Price", 8: "Date"}, *([*r[:5], 9000000, *r[5:]] for r in CELLS[1:])]
    assert trades(answered(xlsx(Sheet("S", rows)))) == READ


@pytest.mark.parametrize(
    "changes",
    [
        {"Status": ["Open", "Open", "Cancelled"]},
        {"Trade State": ["A", "A", "X"]},
        {"Status": ["Live", "", "Cancelled by desk"]},
        {"Cancelled": ["N", "N", "Y"]},
        {"Active": ["TRUE", "TRUE", "FALSE"]},
        {"Cancel Date": ["", "", "2026-11-20"]},
        {"Flag": ["", "", "CXL"]},
    ],
)
def test_rows_marked_as_closed_are_asked_about_and_then_left_out(changes):
    books = answered(table(changes))
    assert trades(books) == READ[:2] and [(s.count, s.lines) for s in books.reading.skipped] == [(1, [4])]


def test_a_kept_status_is_not_asked_about_again_but_a_new_closed_one_is():
    question = asked(table({"Status": ["Open", "Settled", "Cancelled"]}))
    assert question.values[9] == {"Open": 1, "Settled": 1, "Cancelled": 1}
    known = {question.header.signature: replace(question.proposal, leave_out=("CANCELLED",), keep=("settled",))}
    assert trades(read_books(table({"Status": ["Brand new", "Settled", "cancelled"]}), known)) == READ[:2]
    again = asked(table({"Status": ["Open", "Void", "Cancelled"]}), known)
    assert again.proposal.leave_out == ("CANCELLED", "Void")


def test_a_row_that_is_left_out_need_not_be_readable():
    assert trades(answered(table({"Status": ["", "", "Void"], "Open Par": [*PAR[:2], "#N/A"]}))) == READ[:2]


@pytest.mark.parametrize(
    "changes", [{"Status": ["Open", "Open", "Cancelled"]}, {"Open Par": None, "Par (000s)": [5000, 3000, 2000]}]
)
def test_a_mapping_of_columns_alone_asks_again_rather_than_misread(changes):
    question = asked(table(changes))
    assert asked(table(changes), {question.header.signature: dict(question.proposal.columns)}).header.remembered


def test_a_person_may_say_the_date_order_and_the_decimal_mark():
    data = table({"Open Par": ["5.000", "3.000", "2.000"], "Settlement Date": ["03/12/2026"] * 3})
    question = asked(data)
    choices = Choices(question.proposal.columns, unit=1000, date_order="dmy", decimal_mark=",")
    books = read_books(data, {question.header.signature: choices})
    assert books.rows.select("open_par", "settlement_date").row(0) == (5_000_000_00, 20261203)


def test_a_file_that_needs_no_question_can_still_be_described():
    question = describe(text(HEADER, *TRADES))
    assert (
        question.reasons == [] and question.proposal.columns["open_par"] == 5 and question.values[4] == {"B": 2, "S": 1}
    )
    assert question.header.signature == "account|ref|tradenumber|cusip|side|openpar|price|settlementdate|contra"
