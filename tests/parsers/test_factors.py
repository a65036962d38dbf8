"""Reading the agencies' factor files."""

import gzip
from datetime import date
from decimal import Decimal

import pytest

import parsers
from parsers.factors import file as factor_file
from parsers.factors import names
from parsers.reader import NotAReport, read_member
from tests.agency import HEADER, OTHER, POOL, at, freddie, ginnie

DECEMBER = date(2026, 12, 1)
THREE = (POOL, at("", OTHER), ("000007", "38259P508", "0.00000000"))


def read(data, name=""):
    [file] = parsers.read(data, name).factors
    return file


def problem(data):
    with pytest.raises(parsers.Rejected) as rejected:
        parsers.read(data)
    return str(rejected.value.problems[0])


@pytest.mark.parametrize(("make", "first", "coupon"), [(ginnie, 3, "5.5"), (freddie, 2, "5")])
def test_a_blank_factor_is_not_a_pool_that_has_paid_off(make, first, coupon):
    file = read(make(*THREE))
    assert file.month == DECEMBER
    assert [(row["line"], row["pool"], row["pool_cusip"], row["factor"], row["coupon"]) for row in file.rows()] == [
        (first, "AB0001", "037833100", Decimal("0.89"), Decimal(coupon)),
        (first + 1, "AB0002", "17275R102", None, Decimal(coupon)),
        (first + 2, "000007", "38259P508", 0, Decimal(coupon)),
    ]


@pytest.mark.parametrize("make", [ginnie, freddie])
@pytest.mark.parametrize(
    "change",
    [
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"   \n\n"),
        lambda data: data.rstrip(b"\n"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: b"\xef\xbb\xbfA title\n\n" + data,
        lambda data: data.replace(b"A B", "É B".encode()),
        lambda data: data.replace(b"A B", "ÉB".encode()),
        lambda data: data.replace(b"A B", "É B".encode("cp1252")),
    ],
)
def test_other_forms_read_as_the_clean_file(make, change):
    assert read(change(make(*THREE))).digest() == read(make(*reversed(THREE))).digest() != read(make(POOL)).digest()


def test_lines_are_numbered_across_the_parts_of_a_large_file(monkeypatch):
    monkeypatch.setattr(factor_file, "_PART_BYTES", 10)
    assert read(freddie(*THREE)).pools["line"].to_list() == [2, 3, 4]
    assert problem(freddie(*THREE)[:-20]).startswith("line 4: ")


@pytest.mark.parametrize(
    ("data", "name", "expected"),
    [
        (ginnie(POOL), "factorB1_202611.txt", ("ginnie", "preliminary", "I", DECEMBER, date(2026, 12, 4))),
        (ginnie(POOL, update="02", program="II"), "", ("ginnie", "final", "II", DECEMBER, date(2026, 12, 4))),
        (ginnie(POOL, update=None, issuer="9999"), "", ("ginnie", "platinum", "", None, None)),
        (ginnie(POOL, update=None, issuer="9999"), "factorAAdd_202611.txt", ("ginnie", "additional", "", None, None)),
        (ginnie(POOL, update=None, extra="0995000"), "", ("ginnie", "additional", "", None, None)),
        (freddie(POOL), "fd261204.txt", ("freddie", "monthly", "", DECEMBER, date(2026, 12, 4))),
        (freddie(POOL, issuer="FNM"), "", ("fannie", "monthly", "", DECEMBER, None)),
        (freddie(POOL, issuer=""), "FNM_MF_202612.txt", ("fannie", "monthly", "", DECEMBER, None)),
        (freddie(POOL, issuer=""), "", ("fannie_freddie", "monthly", "", DECEMBER, None)),
    ],
)
def test_content_says_what_a_file_is_and_its_name_only_fills_gaps(data, name, expected):
    file = read(data, name)
    assert (file.agency, file.series, file.program, file.month, file.published_on) == expected


def test_the_month_proposed_is_the_one_after_the_names():
    assert names.likely_month("factorAplat_202611.zip/a.txt") == DECEMBER
    assert names.likely_month("all.zip/factorAAdd_202612.txt") == date(2027, 1, 1)
    assert names.likely_month("books_202611.csv") is None


def test_columns_are_found_by_name_in_any_order():
    data = b"wa net interest rate|New|Security Factor|Security Factor Date|CUSIP|Security Identifier\n"
    [row] = read(data + b"99.999|x|.5|82026|037833100|281\n").rows()
    assert (row["pool"], row["factor"], row["coupon"], row["month"]) == (
        "000281",
        Decimal("0.5"),
        None,
        date(2026, 8, 1),
    )


@pytest.mark.parametrize(
    "data", [ginnie(POOL) + ginnie(OTHER, published="270107"), freddie(POOL) + freddie(OTHER, month="012027")]
)
def test_joined_files_keep_their_own_months(data):
    found = [(file.month, file.pools["pool"].to_list()) for file in parsers.read(data).factors]
    assert found == [(DECEMBER, ["AB0001"]), (date(2027, 1, 1), ["AB0002"])]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ginnie(*THREE)[:-5], "line 5: found 167 characters; expected a record of 171 or 178; the file may be cut"),
        (ginnie(*THREE, update=None, extra="0995000")[:-4], "line 3: found 175 characters"),
        (ginnie(), "line 2: no pool follows this header"),
        (ginnie()[:20], "line 2: the header's second line"),
        (ginnie(POOL, published="261304"), "line 2, header: found"),
        (ginnie(at("0.89O00000")), "line 3, factor: found '089O00000'; expected 9 digits"),
        (ginnie(at("0.89")), "line 3, factor: found '089      '"),
        (ginnie(POOL).replace(b"A BANK", b"A  BANK"), "line 3, original_amount"),
        (ginnie(POOL, at("0.88000000")), "line 4: pool 037833100 has another factor on line 3"),
        (freddie(*THREE)[:-28], "line 4: found 5 fields; expected the header's 10; the file may be cut short"),
        (freddie(), "line 1: no pool follows this header"),
        (freddie(POOL).replace(b"Security Factor|", b"Factor|"), "line 1: the header has no column named Security Fac"),
        (freddie(POOL).replace(b"|CUSIP", b"|Id"), "line 1: the header has no column named CUSIP"),
        (freddie(POOL).replace(b"Prefix", b"CUSIP"), "line 1: the header has more than one column named CUSIP"),
        (freddie(POOL).replace(b"|", b","), "line 1: the columns are not separated by bars"),
        (freddie(POOL)[len(HEADER) + 1 : -1] + b"|" * 88, "line 1: the header is missing"),
        (freddie(POOL, month="132026"), "line 2, Security Factor Date: found '132026'"),
        *(
            (freddie(at(bad)), "line 2, Security Factor: found")
            for bad in ("1E-05", "-0.5", "0,89", "89", ".1234567891")
        ),
    ],
)
def test_a_bad_file_is_rejected_with_its_line_and_cause(data, message):
    assert problem(data).startswith(message)


def test_books_with_factor_columns_are_not_an_agencys_file():
    books = b"Security Identifier|CUSIP|Security Factor Date|Security Factor|Side|Par\nA|01F0526B3|122026|1|B|5\n"
    with pytest.raises(NotAReport):
        read_member(books, "", parsers.Limits())


def test_a_copy_that_writes_a_repeated_heading_once_is_read_unless_a_needed_column_would_move():
    header, *rows = freddie(POOL).decode().splitlines()
    rows = [row.rpartition("|")[0] for row in rows]  # without the second Filler
    copied = "\n".join([header, *rows, ""]).encode()
    assert [row["factor"] for row in read(copied).rows()] == [Decimal("0.89")]
    shifted = "\n".join([f"Spare|Spare|{header}", *(f"|{row}" for row in rows), ""]).encode()
    assert "line 2" in problem(shifted)
