"""A bad file is rejected with its line, its field, what stood there and what was expected."""

import gzip
import io
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parsers
from recon.storage.paths import ROOT
from tests import build
from tests.parsers.forms import FILES
from tests.parsers.test_forms import zipped

# Lines: 1 header, 2 CUSIP header, 3 trade, 4 its pools, 5 trade, 6 CUSIP footer, 7 report footer, 8 trailer.
COMMITMENT = build.commitment(build.partly(), build.trade(2)).decode().splitlines()


def problems(data, **options):
    with pytest.raises(parsers.Rejected) as caught:
        parsers.read("\n".join(data).encode() if isinstance(data, list) else data, "morning.txt", **options)
    return caught.value.problems


def typed(lines, line, column, text):
    changed = list(lines)
    changed[line - 1] = lines[line - 1][: column - 1] + text + lines[line - 1][column - 1 + len(text) :]
    return changed


def test_the_message_names_everything():
    [problem] = problems(typed(COMMITMENT, 3, 144, "O"))
    assert str(problem) == (
        "morning.txt, line 3, open_par: found '0O00100000000' (the letter O in column 144); expected 13 digits"
    )
    assert (problem.start, problem.length) == (143, 13)


@pytest.mark.parametrize(
    ("line", "column", "text", "field"),
    [
        (3, 143, " " * 13, "open_par"),
        (3, 143, "\0" * 13, "open_par"),
        (3, 143, " ", "open_par"),
        (3, 143, "+", "open_par"),
        (3, 143, "-", "open_par"),
        (3, 155, "{", "open_par"),  # an overpunch, where the picture has no S
        (3, 150, "٣", "open_par"),
        (3, 108, "12 4567", "commission"),
        (3, 68, "20260230", "trade_date"),
        (3, 68, "20261100", "trade_date"),
        (3, 68, "2026 1 1", "trade_date"),
        (3, 84, "20261300", "settlement_date"),
        (3, 84, "20261131", "settlement_date"),
        (3, 254, "X", "profit_loss_sign"),
        (3, 254, " ", "profit_loss_sign"),
        (4, 41, " " * 13, "amortized_value_1"),
        (1, 60, "00000000", "business_date"),
        (1, 60, "99991231", "business_date"),
        (1, 68, "X", "pass"),
        (3, 18, "BRAV", "account"),
        (8, 16, "BRAV", "account"),
        (5, 9, "01F0506A9", "cusip"),
        (4, 31, "9", "trade_number"),
        (5, 1, "42", "card_code"),
        (3, 268, "0320261101F", "end of record"),
    ],
)
def test_a_bad_field_is_named(line, column, text, field):
    assert [(problem.line, problem.field) for problem in problems(typed(COMMITMENT, line, column, text))] == [
        (line, field)
    ]


def test_an_amount_cut_short_is_not_read_as_smaller():
    [problem] = problems([*COMMITMENT[:4], COMMITMENT[4][:210], *COMMITMENT[5:]])
    assert (problem.line, problem.field, problem.found) == (5, "settlement_value", "'000010000' (cut short)")


@pytest.mark.parametrize(
    ("dropped", "words"),
    [
        (1, "outside any report"),
        (2, "a CUSIP header"),
        (3, "trade's own record"),
        (6, "CUSIP footer"),
        (7, "report footer"),
        (8, "no trailer"),
    ],
)
def test_a_missing_record_is_named(dropped, words):
    assert words in str(problems(COMMITMENT[: dropped - 1] + COMMITMENT[dropped:])[0])


def test_a_record_after_the_trailer_is_rejected():
    [problem] = problems([*COMMITMENT, COMMITMENT[2]])
    assert problem.line == 9 and "outside any report" in problem.found


def test_a_second_header_does_not_stand_for_a_trailer():
    assert [problem.found for problem in problems(COMMITMENT[:-1] + COMMITMENT)] == ["no trailer"]


@pytest.mark.parametrize(
    "order", [(0, 1, 2, 4, 5), (0, 1, 3, 4, 5), (0, 1, 2, 3, 5), (0, 1, 2, 4, 3, 5), (0, 1, 2, 3, 3, 4, 5)]
)
def test_a_missing_or_disordered_card_is_rejected(order):
    lines = build.confirms(build.event("TCR"), layout=build.RJE).decode().splitlines()
    assert "missing or out of order" in problems([lines[n] for n in order])[0].expected


def test_one_pass_reports_up_to_100_problems():
    lines = (
        build.commitment(*(build.trade(n) for n in range(150))).decode().replace("000000100", "0000001OO").splitlines()
    )
    found = problems(lines)
    assert len(found) == 100 and found[0].line == 3


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b" \r\n\x1a", "empty"),
        (b"%PDF-1.7 ...", "a PDF"),
        (b"Dear operations,\nthe files will be late.\n", "some other kind of file"),
        (b"x\x5e is how a compressed stream starts", "some other kind of file"),
        (b"01MB8001-N73101ALFA\n99             ALFA 0000000 0000002", "MB8001-N"),
        (gzip.compress(b"01MB" * 99)[:-9], "damaged"),
        (zipped(), "empty"),
        (zipped(inner=zipped(a="x")), "another archive"),
        (gzip.compress(gzip.compress(b"x")), "another archive"),
    ],
)
def test_a_foreign_file_is_named(data, words):
    assert words in str(problems(data)[0])


def test_a_problem_in_an_archive_names_its_member():
    assert problems(zipped(good=FILES["factor_update"], bad="%PDF"))[0].file == "morning.txt/bad"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(a=data)])
def test_the_size_limit_is_inclusive(pack):
    data = FILES["open_commitment"].encode()
    assert parsers.read(pack(data), limits=parsers.Limits(max_bytes=len(data))).reports
    assert "over the limit" in str(problems(pack(data), limits=parsers.Limits(max_bytes=len(data) - 1))[0])


def test_the_member_limit_is_inclusive():
    data = zipped(a=FILES["factor_update"], b=FILES["factor_update"])
    assert len(parsers.read(data, limits=parsers.Limits(max_members=2)).reports) == 2
    assert "limit of 1 files" in str(problems(data, limits=parsers.Limits(max_members=1))[0])


def test_a_zip_that_understates_its_size_is_not_believed():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", b"0" * 10**6)
        archive.infolist()[0].file_size = 10
    assert "damaged" in str(problems(buffer.getvalue())[0])


@settings(max_examples=250)
@given(
    layout=st.sampled_from(sorted(FILES)),
    form=st.sampled_from(["ascii", "unbroken", "cp037", "utf-16", "gzip"]),
    cuts=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 300), st.binary(max_size=6)), min_size=1, max_size=3),
)
def test_damaged_bytes_give_a_clear_rejection_and_never_a_traceback(layout, form, cuts):
    text = FILES[layout]
    data = {"unbroken": text.replace("\n", "").encode(), "gzip": gzip.compress(text.encode(), mtime=0)}.get(
        form
    ) or text.encode(form)
    for where, removed, added in cuts:
        start = int(where**3 * len(data))  # the header is where most can go wrong
        data = data[:start] + added + data[start + removed :]
    try:
        reports = parsers.read(data, "damaged").reports
    except parsers.Rejected as rejected:
        assert 1 <= len(rejected.problems) <= 100
        assert all(problem.file == "damaged" and problem.expected for problem in rejected.problems)
    else:
        assert reports and all(build.tables(report) and list(report.rows()) for report in reports)


def test_the_library_needs_no_django():
    code = "import sys, parsers, parsers.books; assert not {'django', 'recon'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
