"""Three trades, whose sums are easy by hand: 7,000,000 bought and 3,000,000 sold."""

from datetime import date

import pytest

from parsers import Rejected
from parsers.books import UnknownHeaders, read_books

NEAR = date(2026, 11, 23)
HEADER = "Account,Ref,Trade Number,CUSIP,Side,Open Par,Price,Settlement Date,Contra"
FIRST = "ALFA,T1,5800000001,01F0526B3,B,5000000,101.5,2026-11-12,DLRA"
SECOND = "ALFA,T2,5800000002,01F0526B3,S,3000000,99.25,2026-12-14,DLRB"
THIRD = "ALFA,T3,5800000003,01F0506C5,B,2000000,98,2026-12-16,DLRA"
TRADES = [FIRST, SECOND, THIRD]
CELLS = [
    HEADER.split(","),
    ["ALFA", "T1", 5800000001, "01F0526B3", "B", 5000000, 101.5, date(2026, 11, 12), "DLRA"],
    ["ALFA", "T2", 5800000002, "01F0526B3", "S", 3000000, 99.25, date(2026, 12, 14), "DLRB"],
    ["ALFA", "T3", 5800000003, "01F0506C5", "B", 2000000, 98, date(2026, 12, 16), "DLRA"],
]
READ = [
    ("ALFA", "T1", "5800000001", "01F0526B3", "B", 5_000_000_00, 101_500_000_000_000, 20261112, "DLRA"),
    ("ALFA", "T2", "5800000002", "01F0526B3", "S", 3_000_000_00, 99_250_000_000_000, 20261214, "DLRB"),
    ("ALFA", "T3", "5800000003", "01F0506C5", "B", 2_000_000_00, 98_000_000_000_000, 20261216, "DLRA"),
]


def text(*lines):
    return "".join(f"{line}\n" for line in lines).encode()


def cells(changes):
    """The rows, with each heading's column given new values, added, or (for None) taken out."""
    columns = {name: values for name, *values in zip(*CELLS, strict=True)} | changes
    return [list(row) for row in zip(*([name, *values] for name, values in columns.items() if values), strict=True)]


def table(changes, delimiter=","):
    return text(*(delimiter.join(map(str, row)) for row in cells(changes)))


def trades(books):
    return books.rows.drop("line", "as_of").rows()


def said(books):
    return " ".join(books.notices)


def asked(data, *arguments, **options):
    with pytest.raises(UnknownHeaders) as caught:
        read_books(data, *arguments, **options)
    return caught.value


def answered(data, **options):
    """As if a person accepted the proposal."""
    question = asked(data, **options)
    return read_books(data, {question.header.signature: question.proposal}, **options)


def refused(data, *arguments, **options):
    with pytest.raises(Rejected) as caught:
        read_books(data, *arguments, **options)
    assert type(caught.value) is Rejected
    return str(caught.value)
