"""What is particular to DTC's and Pershing's files."""

from decimal import Decimal

import pytest

import parsers
from recon.simulator.custody import batch, described, detail, entry, intraday, statement
from tests.build import MON, TUE, sheet
from tests.parsers.forms import rows
from tests.parsers.test_rejections import problems, typed


def notice(record="10", **fields):
    return detail(
        record, **{"cusip": "US0378331005", "share_quantity": 100, "revision_count": 0, "shares_allocated": 0} | fields
    )


def dtc(*details, envelope="cf2_ndm"):
    return parsers.write("divrdp", statement(MON, list(details), envelope))


def moved(data, line, column, by):
    """As if the fields from a column on stood `by` further right."""
    lines = data.decode().splitlines()
    text = lines[line - 1]
    lines[line - 1] = (text[: column - 1 + min(by, 0)] + " " * by + text[column - 1 :]).ljust(len(text))[: len(text)]
    return lines


@pytest.mark.parametrize(
    ("last", "value"), [("{", 120), ("A", 121), ("I", 129), ("}", -120), ("J", -121), ("R", -129), ("3", 123)]
)
def test_a_sign_is_overpunched_on_the_last_digit(last, value):
    lines = typed(dtc(notice()).decode().splitlines(), 2, 317, f"00000000000012{last}")
    assert rows("\n".join(lines).encode())[1]["share_quantity"] == value


def test_an_overpunch_is_refused_where_the_picture_has_no_sign():
    [problem] = problems(typed(dtc(notice()).decode().splitlines(), 2, 95, "A"))
    assert problem.field == "cash_rate"


def test_the_ccf_header_is_big_endian():
    assert dtc(notice(), notice(), envelope="ccf")[36:46] == bytes.fromhex("01c2 00000001 00000002")


@pytest.mark.parametrize("envelope", ["ccf", "cf2_ndm", "cf2_ftp"])
def test_the_record_length_comes_from_the_header(envelope):
    written = [
        row | {"record_size": 500, "record_length": 500} for row in statement(MON, [notice(), notice("30")], envelope)
    ]
    [report] = parsers.read(parsers.write("divrdp", written, "cp037", "", width=500)).reports
    assert (report.logical_records, report.account, report.business_date) == (2, "00000731", MON)


def test_the_cusip_is_taken_from_between_its_country_and_check_digit():
    assert sheet(dtc(notice()))["entitlements"].select("cusip", "security_id").row(0) == ("037833100", "US0378331005")


def test_all_sixteen_revision_slots_are_kept():
    slots = {f"revision_{part}_{n}": f"{n:02}" for n in range(1, 17) for part in ("code", "value")}
    revisions = sheet(dtc(notice("20", **slots)))["revisions"]
    assert revisions.select("slot", "code").rows() == [(n, f"{n:02}") for n in range(1, 17)]


def test_each_participant_in_a_statement_is_a_report():
    reports = parsers.read(dtc(notice(), notice(participant_number="00000902"))).reports
    assert [(report.account, report.records["10"].height) for report in reports] == [("00000731", 1), ("00000902", 1)]


@pytest.mark.parametrize("by", [-4, -2, -1, 1, 2, 5])
@pytest.mark.parametrize("overpunched", [True, False])
@pytest.mark.parametrize(
    ("record", "column"), [("10", 317), ("20", 332), ("30", 270), ("33", 270), ("40", 186), ("50", 194)]
)
def test_a_shifted_dividend_layout_is_rejected_as_such(record, column, overpunched, by):
    data = dtc(notice(record)) if overpunched else dtc(notice(record)).replace(b"{", b"0")
    assert "layout may be shifted" in str(problems(moved(data, 2, column, by))[0])


def test_the_rejection_says_where_the_record_seems_to_end():
    assert "ending at column 369 of type 30; they seem to end at column 372" in str(
        problems(moved(dtc(notice("30")), 2, 270, 3))[0]
    )


def test_a_statement_with_no_trailer_is_rejected():
    assert problems(dtc(notice()).decode().splitlines()[:-1])[0].found == "no trailer"


def test_a_correction_moves_fields_with_no_change_of_code(tmp_path):
    data = "\n".join(moved(dtc(notice("30", cash_amount=Decimal("12.34"))), 2, 270, 3)).encode()
    fields = [field for field in parsers.load_layout("divrdp").cards["30"] if field.start >= 270]
    (tmp_path / "divrdp.csv").write_text(
        "record,field,start,length\n" + "".join(f"30,{f.name},{f.start + 3},{f.length}\n" for f in fields)
    )
    [report] = parsers.read(data, corrections=tmp_path).reports
    assert list(report.rows())[1]["cash_amount"] == Decimal("12.34")
    assert report.layout.field("30", "cash_amount").basis == "corrected"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("30,cash,1,2", "a record and field"),
        ("30,cash_amount,x,18", "whole numbers"),
        ("30,cash_amount,286,18", "overlaps"),
        ("30,cash_amount,285,17", "only text"),
        ("30,cash_amount,0,0", "cannot be left out"),
    ],
)
def test_a_bad_correction_is_named(tmp_path, row, words):
    (tmp_path / "divrdp.csv").write_text(f"record,field,start,length\n{row}\n")
    [problem] = problems(dtc(notice()), corrections=tmp_path)
    assert problem.file == "layout correction divrdp.csv" and words in str(problem)


A1, A2 = entry(MON, 1, Decimal("-10.125")), entry(MON, 2, Decimal(20))
MESSAGES = [*intraday(MON, [A1, described(A1, "ONE")]), *intraday(MON, [A2], "110000")]


@pytest.mark.parametrize("line_end", ["\n", ""])
@pytest.mark.parametrize("width", [167, 750])
@pytest.mark.parametrize("headers", [1, 2])
def test_an_intraday_header_may_be_short_or_padded_and_may_repeat(headers, width, line_end):
    lines = parsers.write("pershing_intraday", MESSAGES).decode().splitlines()
    lines = [
        line if line.startswith(("GAA", "GAB")) else line[:width]
        for n, line in enumerate(lines)
        if n != 3 or headers == 2
    ]
    found = sheet(line_end.join(lines).encode())
    assert found["entries"].select("net_amount_usd", "net_amount_usd_sign").rows() == [(10125, "-"), (20000, "+")]
    assert found["entry_details"].select("entry_line", "description_line_1").rows() == [(2, "ONE")]


def test_a_message_may_be_one_line():
    header, a, b, second_header, a2 = parsers.write("pershing_intraday", MESSAGES).decode().splitlines()
    assert sheet(f"{header[:167]}{a}{b}\n{second_header[:167]}{a2}\n".encode())["entries"].height == 2


def test_an_intraday_header_alone_is_a_quiet_day():
    assert sheet(parsers.write("pershing_intraday", intraday(MON, [])))["entries"].is_empty()


def test_each_day_of_intraday_messages_is_a_report():
    reports = parsers.read(parsers.write("pershing_intraday", intraday(MON, [A1]) + intraday(TUE, [A2]))).reports
    assert [report.business_date for report in reports] == [MON, TUE]


def test_the_payable_date_stands_where_each_layout_has_it():
    paid = [A1 | {"dividend_payable_date": TUE}]
    assert parsers.write("pershing_batch", batch(MON, paid)).splitlines()[1].index(b"20261117") + 1 == 478
    assert parsers.write("pershing_intraday", intraday(MON, paid)).splitlines()[1].index(b"20261117") + 1 == 487


@pytest.mark.parametrize("by", [-2, 1])
def test_a_shifted_pershing_layout_is_rejected_as_such(by):
    [problem] = problems(moved(parsers.write("pershing_batch", batch(MON, [A1])), 2, 356, by))
    assert problem.field == "end_marker" and "layout may be shifted" in problem.expected


def test_a_batch_file_with_no_eof_is_rejected():
    assert problems(parsers.write("pershing_batch", batch(MON, [A1])[:-1]))[0].found == "no trailer"
