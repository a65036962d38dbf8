"""Every form that a file may arrive in gives the same result as the clean file."""

import gzip
import hashlib
import io
import zipfile
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

import parsers
from parsers.digest import digest
from parsers.tables import tables
from tests import build
from tests.desk import SAMPLES
from tests.parsers.forms import FILES, rows


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines()).encode()


FORMS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "NEL in UTF-8": lambda text: text.replace("\n", "\x85").encode(),
    "NEL as one byte": lambda text: text.replace("\n", "\x85").encode("latin-1"),
    "unbroken": lambda text: text.replace("\n", "").encode(),
    "unbroken with a final newline": lambda text: text.replace("\n", "").encode() + b"\r\n",
    "unbroken under a banner": lambda text: b"DAILY FEED".ljust(80) + text.replace("\n", "").encode(),
    "cp037 unbroken": lambda text: text.replace("\n", "").encode("cp037"),
    "cp500 with 0x25": lambda text: text.encode("cp500"),
    "cp1047 with 0x15": lambda text: b"\x15".join(line.encode("cp1047") for line in text.split("\n")),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "blanks stripped": each_line(str.rstrip),
    "blanks added": each_line(lambda line: line + " " * 33),
    "blank lines": each_line(lambda line: f"\n{line}\n  "),
    "a final 0x1A": lambda text: text.encode() + b"\x1a",
    "low-values": each_line(lambda line: line.rstrip().ljust(len(line), "\0")),
    "a banner": lambda text: b"*** TRANSMISSION 4471 ***\n01/12/2026 06:00\n" + text.encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped(**{"a/report.dat": text, "__MACOSX/a/._report.dat": "x"}),
}


@pytest.mark.parametrize("layout", FILES)
def test_every_form_reads_as_the_clean_file(layout):
    text = FILES[layout]
    clean, [report] = rows(text.encode()), parsers.read(text.encode()).reports
    for form, change in FORMS.items():
        [changed] = parsers.read(change(text), form).reports
        assert [{**row, "line": 0} for row in changed.rows()] == clean, form
        assert digest(tables(changed)) == digest(tables(report)), form


def test_fields_are_read_from_their_published_columns():
    [report] = parsers.read((SAMPLES / "classic" / "20261130-open-commitment.txt").read_bytes()).reports
    row = next(row for row in report.rows() if row["line"] == 3)
    assert (report.account, report.business_date, report.report_pass) == ("ALFA", date(2026, 11, 30), "P")
    assert (row["trade_suffix"], row["status"], row["contra"], row["give_up_date"]) == ("017650", "PSET", "DLRB", None)
    assert (row["settlement_price"], row["open_par"]) == (Decimal("99.29296875"), 4_000_000)
    assert (row["settlement_value"], row["profit_loss"]) == (Decimal("3971718.75"), Decimal("135781.25"))


def test_a_banner_is_skipped_with_a_notice():
    [notice] = parsers.read(FORMS["a banner"](FILES["factor_update"])).notices
    assert "Skipped 2 line(s)" in notice and "TRANSMISSION 4471" in notice


@pytest.mark.parametrize("line_end", ["\n", ""])
def test_one_file_may_hold_every_kind(line_end):
    texts = [text for name, text in FILES.items() if line_end or name != "pershing_intraday"]
    together = rows("".join(texts).replace("\n", line_end).encode())
    assert together == [row for text in texts for row in rows(text.encode())]


def test_a_zip_may_hold_several_files():
    parsed = parsers.read(zipped(b=FILES["divrdp"], a=FILES["factor_update"]))
    assert [(report.member, report.kind) for report in parsed.reports] == [("a", "factor_update"), ("b", "dividend")]


@pytest.mark.parametrize("line_end", [b"\n", b""])
@pytest.mark.parametrize(
    "data", [build.commitment(), build.confirms(), build.confirms(layout=build.RJE), build.factor_update()]
)
def test_a_header_and_trailer_alone_are_a_quiet_day(data, line_end):
    [report] = parsers.read(data.replace(b"\n", line_end)).reports
    assert [row["record"] for row in report.rows()] == ["01", "99"]


@pytest.mark.parametrize("line_end", ["\n", ""])
@pytest.mark.parametrize("widths", [(266, 266), (267, 267), (266, 267)])
@pytest.mark.parametrize("layout", ["open_commitment", "open_commitment_19"])
def test_the_account_may_stand_at_column_18_or_19(layout, widths, line_end):
    lines = build.commitment(build.partly(), layout=layout).decode().splitlines()
    assert lines[1].index("ALFA") + 1 == (19 if layout.endswith("19") else 18)
    text = "".join(line[: widths[line[:2] in ("01", "07", "99")]] + line_end for line in lines)
    assert rows(text.encode()) == rows(build.commitment(build.partly()))


@pytest.mark.parametrize("line_end", ["\n", ""])
def test_a_factor_update_may_have_the_guides_lengths(line_end):
    text = FILES["factor_update"]
    padded = "".join(line.ljust({"01": 238, "02": 236, "99": 228}[line[:2]]) + line_end for line in text.splitlines())
    assert rows(padded.encode()) == rows(text.encode())


@pytest.mark.parametrize("shape", ["padded", "stripped", "unbroken"])
@pytest.mark.parametrize(
    ("encoding", "by_bytes"),
    [("utf-8", False), ("utf-8", True), ("cp1252", False), ("utf-16", False), ("cp500", False)],
)
@pytest.mark.parametrize("layout", ["open_commitment", "purchase_sale_rje", "purchase_sale_ndm"])
def test_an_accent_never_shifts_a_column(layout, encoding, by_bytes, shape):
    text = FILES[layout]
    for plain, accented in (
        ("EXAMPLE SECURITIES LLC", "SOCIÉTÉ GÉNÉRALE"),
        ("MAXIMUM POOLS A MILLION", "PÔLES"),
        ("T000000", "É"),
    ):
        room = len(plain) - (len(accented.encode()) if by_bytes else len(accented))
        text = text.replace(plain, accented + ("0" if plain[0] == "T" else " ") * room)
    text = {"padded": text, "stripped": each_line(str.rstrip)(text).decode(), "unbroken": text.replace("\n", "")}[shape]
    found, words = rows(text.encode(encoding)), ("participant_name", "instruction_description", "xref")
    assert found[0]["participant_name"] == "SOCIÉTÉ GÉNÉRALE"
    unnamed = dict.fromkeys(words)
    assert [row | unnamed for row in found] == [row | unnamed for row in rows(FILES[layout].encode())]


@pytest.mark.parametrize("page", ["cp037", "cp500", "cp1047"])
def test_ebcdic_punctuation_follows_its_code_page(page):
    text = FILES["factor_update"].replace("EXAMPLE SECURITIES LLC", "EXAMPLE [NY] SEC. LLC!")
    assert rows(text.replace("\n", "").encode(page))[0]["participant_name"] == "EXAMPLE [NY] SEC. LLC!"


def test_blank_stays_distinct_from_zero():
    data = build.commitment(build.trade(1, commission=0), build.trade(2, commission=None))
    assert [row["commission"] for row in rows(data)[2:4]] == [0, None]


def test_unused_fields_blank_or_zero_are_the_same_content():
    blank = build.commitment(build.partly(), build.trade(2, settled_par=None))
    zero = build.commitment(build.partly(commission=0, fcap=0, pools=[("MA0001", 1_000_000), ("", 0)]), build.trade(2))
    assert blank != zero
    assert digest(build.sheet(blank).tables) == digest(build.sheet(zero).tables)


def test_a_settled_par_left_blank_is_not_the_same_content_as_zero():
    blank, zero = (build.sheet(build.commitment(build.partly(settled_par=value))) for value in (None, 0))
    assert digest(blank.tables) != digest(zero.tables)


def test_a_digest_covers_what_it_always_has():
    """Stored reports are known by their digests, so this text must hold in every release."""
    frame = pl.DataFrame(
        {"line": [7, 9], "tap": [150, 0], "tap_sign": ["C", "D"], "day": [date(2026, 1, 2), None], "pool": ["A,1", ""]}
    )
    text = b'ALFA|2obligationsday,pool,tap,tap_sign\n2026-01-02,"A,1",150,C\n,"",,\n'
    assert digest({"obligations": frame}, ["ALFA", 2]) == hashlib.sha256(text).hexdigest()


def test_day_00_is_a_month_with_no_day():
    settles = rows(build.commitment(build.trade(settlement_date=20261100)))[2]["settlement_date"]
    assert (str(settles), settles.as_date()) == ("2026-11-00", None)


def test_a_guessed_code_page_is_told_of():
    [notice] = parsers.read(FILES["factor_update"].replace("LLC", "SÀR").encode("cp1252")).notices
    assert "Windows-1252" in notice


def test_a_footers_count_may_be_padded_with_blanks():
    data = build.commitment(build.trade())
    assert rows(data.replace(b"ALFA          0001", b"ALFA             1")) == rows(data)


def test_a_file_read_in_parts_keeps_its_line_numbers(monkeypatch):
    data = "\n".join(FILES.values()).encode()
    whole = [list(report.rows()) for report in parsers.read(data).reports]
    monkeypatch.setattr("parsers.lines.PART_BYTES", 1000)
    assert [list(report.rows()) for report in parsers.read(data).reports] == whole
