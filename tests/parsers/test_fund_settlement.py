import re

import pytest

import parsers
from tests.build import MON, TUE, commitment, trade
from tests.chain import fund_settlement
from tests.parsers.test_forms import zipped

ITEMS = {
    "DNA": "-23000.10",
    "VAR": "9007199254740.93",
    "miscellaneous_adjustments": ".5",
    "miscellaneous_reason": "Fee",
}
FILE = fund_settlement(MON, ("73101", ITEMS))
READ = [("73101", "DNA", -2300010, ""), ("73101", "VAR", 900719925474093, ""), ("73101", "MSC", 50, "Fee")]


def items(data):
    report = next(one for one in parsers.read(data).reports if one.kind == "fund_settlement")
    return report.records["item"].select("aggregate", "item", "amount", "reason").rows()


FORMS = {
    "as sent": FILE,
    "LF": FILE.replace(b"\r\n", b"\n"),
    "no line ends": FILE.replace(b"\r\n", b""),
    "indented and padded": b"".join(b"  " + line.ljust(80) + b"\r\n" for line in FILE.splitlines()),
    "on one line": fund_settlement(MON, ("73101", ITEMS), indent=None),
    "bare numbers": re.sub(rb'"(-?\d+\.\d+)"', rb"\1", FILE),
    "an older key": FILE.replace(b"some_item-DNA", b"another_spelling-DNA"),
    "a banner and an end mark": b"SENT BY DTCC\r\n" + FILE + b"\x1a",
    "after another report": commitment(trade()) + FILE,
    "before another report": FILE + commitment(trade()),
    "zipped": zipped(a=FILE),
    **{name: FILE.decode().encode(name) for name in ("utf-8-sig", "utf-16", "cp037", "cp500", "cp1047")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cents(form):
    assert items(FORMS[form]) == READ


def test_its_date_is_the_day_that_the_cash_moves_and_each_figure_has_its_line():
    data = FILE + fund_settlement(MON).replace(b'"stl_dt": "20261116"', b'"stl_dt": "20261117"')
    first, quiet = parsers.read(data).reports
    assert [(one.account, one.business_date) for one in (first, quiet)] == [("000PART1", MON), ("000PART1", TUE)]
    assert b"-23000.10" in data.splitlines()[first.records["item"]["line"][0] - 1] and quiet.records["item"].is_empty()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        *((b'"-23000.10"', bad, "some_item-DNA") for bad in (b'""', b"null", b"NaN", b"true", b"[]", b"1e3")),
        *((b"-23000.10", bad, "dollars and cents") for bad in (b"1.005", b"1,000.00", b"5-", b"9" * 14, "١".encode())),
        (b"some_item-VAR", b"other-DNA", "each item once"),
        (b"some_item-VAR", b"some_item-DNA", "each key once"),
        (b'"mbs_part_total"', b'"total"', "mbs_part_total: found nothing"),
        (b'"total_funds"', b'"total"', "total_funds: found nothing"),
        (b'"stl_dt": "20261116"', b'"stl_dt": "20261131"', "a date that exists"),
        (b'"dep_acct": "000PART1"', b'"dep_acct": "000PART2"', "the header's account"),
        (b'"part_agg": "73101"', b'"part_agg": ""', "part_agg"),
        (b"Trailer_20261116", b"Trailer_20261117", "expected the trailer"),
        (b'"mbs_funds": [', b'"mbs_funds": [3, ', "an object for each aggregate"),
        (b'"Fee"', b"[" * 50_000, "lists within lists"),
    ],
)
def test_what_cannot_be_read_rejects_the_file(old, new, said):
    with pytest.raises(parsers.Rejected, match=said):
        parsers.read(FILE.replace(old, new))


def test_an_aggregate_cannot_stand_twice():
    with pytest.raises(parsers.Rejected, match="each aggregate once"):
        parsers.read(fund_settlement(MON, ("73101", {}), ("73101", {})))


def test_a_file_cut_anywhere_is_rejected():
    for end in range(30, len(FILE.rstrip()), 7):
        with pytest.raises(parsers.Rejected):
            parsers.read(FILE[:end])


def test_a_key_that_is_not_read_is_named():
    assert "'new_charge'" in parsers.read(FILE.replace(b"some_item-DNA", b"new_charge")).notices[0]
