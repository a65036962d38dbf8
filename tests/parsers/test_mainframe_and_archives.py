"""What a mainframe's transfer adds to a file, and what else a morning's archive holds."""

import gzip
import io
import tarfile

import pytest

import parsers
from parsers import Limits, Rejected
from parsers.archive import is_workbook
from tests.build import commitment, confirms, trade
from tests.parsers.forms import FILES, rows
from tests.parsers.test_forms import each_line, zipped


def described(record, counted=4):
    return (len(record) + counted).to_bytes(2) + b"\0\0" + record


def with_descriptors(text, encoding="cp037", counted=4):
    return b"".join(described(line.encode(encoding), counted) for line in text.splitlines())


def in_blocks(text):
    lines = text.splitlines()
    return b"".join(described(with_descriptors("\n".join(lines[n : n + 3]))) for n in range(0, len(lines), 3))


def tarred(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


FORMS = {
    "record descriptor words": with_descriptors,
    "descriptors of trimmed records": lambda text: with_descriptors("\n".join(map(str.rstrip, text.splitlines()))),
    "descriptors that do not count themselves": lambda text: with_descriptors(text, counted=0),
    "descriptors before ASCII": lambda text: with_descriptors(text, "ascii"),
    "block descriptor words": in_blocks,
    "EBCDIC with ASCII CRLF": lambda text: b"\r\n".join(line.encode("cp037") for line in text.split("\n")),
    "EBCDIC with ASCII LF": lambda text: b"\n".join(line.encode("cp037") for line in text.split("\n")),
    "a blank carriage control": each_line(lambda line: f" {line}"),
    "a new page first": lambda text: b"1" + each_line(lambda line: f" {line}")(text)[1:],
    "carriage control in EBCDIC": lambda text: each_line(lambda line: f"0{line}")(text).decode().encode("cp037"),
    "tar": lambda text: tarred(report=text.encode()),
    "tar.gz": lambda text: gzip.compress(tarred(**{"./a/report": text.encode(), "./a/._report": b"x"})),
}


@pytest.mark.parametrize("layout", FILES)
def test_every_form_reads_as_the_clean_file(layout):
    clean = rows(FILES[layout].encode())
    for form, change in FORMS.items():
        assert rows(change(FILES[layout])) == clean, form


ONE, OTHER = commitment(trade()), confirms()


@pytest.mark.parametrize(
    "data",
    [
        ONE + b"\x1a" + OTHER,
        ONE + b"\x1a\r\n" + OTHER + b"\x1a",
        ONE.rstrip() + b"\x1a" + OTHER,
        (ONE + b"\x1a" + OTHER).replace(b"\n", b""),
        ONE.decode().encode("cp037") + b"\x1a" + OTHER.decode().encode("cp037"),
    ],
)
def test_files_joined_with_their_end_marks(data):
    assert rows(data) == rows(ONE + OTHER)


def test_an_end_mark_in_place_of_a_letter_shifts_nothing():
    data = commitment(trade(xref="A?B")).replace(b"A?B", b"A\x1aB") + b"\x1a"
    assert rows(data)[2]["open_par"] == 1_000_000


def test_descriptor_words_that_run_out_are_named():
    with pytest.raises(Rejected, match="record descriptor words"):
        parsers.read(with_descriptors(ONE.decode())[:-100])


UNREAD = b"01MB8001-N73101ALFA\n02 SOMETHING\n99             ALFA 0000001 0000003\n"


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (zipped(a=UNREAD, b=ONE), "MB8001-N"),
        (UNREAD + ONE, "MB8001-N"),
        (ONE + UNREAD, "MB8001-N"),
    ],
)
def test_a_report_that_is_not_read_is_skipped_by_name(data, named):
    parsed = parsers.read(data)
    assert [report.kind for report in parsed.reports] == ["open_commitment"] and named in parsed.notices[0]


def test_with_nothing_else_it_is_a_rejection():
    with pytest.raises(Rejected, match="MB8001-N"):
        parsers.read(zipped(a=UNREAD, b=UNREAD))


def test_it_does_not_swallow_a_report_that_lost_its_header():
    with pytest.raises(Rejected, match="outside any report"):
        parsers.read(ONE + UNREAD + ONE.split(b"\n", 1)[1])


@pytest.mark.parametrize(
    ("data", "what"),
    [
        (zipped(**{"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"}), "a Word document"),
        (zipped(**{"[Content_Types].xml": "<a/>", "ppt/presentation.xml": "<a/>"}), "a PowerPoint"),
        (zipped(mimetype="application/vnd.oasis.opendocument.text", **{"content.xml": "<a/>"}), "an OpenDocument"),
        (zipped(**{"Index/Document.iwa": "x"}), "Numbers"),
        (zipped(**{"xl/workbook.xml": "<a/>" * 500})[:-40], "the workbook is damaged"),
        (b"{\\rtf1 Open trades}", "an RTF document"),
        (b"BZh91AY&SY", "a bzip2 archive"),
        (b"\xfd7zXZ\0", "an xz archive"),
        (b"SQLite format 3\0", "a database"),
        (tarred(inner=zipped(a=ONE)), "another archive"),
        (zipped(inner=tarred(a=ONE)), "another archive"),
        (tarred(a=ONE)[:1000], "damaged"),
    ],
)
def test_any_other_file_is_refused_by_what_it_is(data, what):
    with pytest.raises(Rejected, match=what):
        parsers.read(data)


def test_a_tar_has_the_limits_of_a_zip():
    with pytest.raises(Rejected, match="limit of 2 files"):
        parsers.read(tarred(a=ONE, b=ONE, c=ONE), limits=Limits(max_members=2))


@pytest.mark.parametrize(
    "data",
    [
        zipped(**{"xl\\workbook.xml": "<a/>"}),
        zipped(**{"xl/workbook.bin": "x"}),
        zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet"),
        b"\xd0\xcf\x11\xe0",
    ],
)
def test_a_workbook_is_not_unpacked(data):
    assert is_workbook(data, Limits())
