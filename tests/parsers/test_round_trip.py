"""Writing and then reading is the identity, for every record type of every layout."""

import string
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parsers
from tests.parsers.forms import rows
from tests.parsers.records import ORDERS, every_record


def any_value(field, rng):
    if field.values:
        return rng.choice(field.values)
    if not field.required and field.type != "binary" and rng.random() < 0.2:
        return "" if field.type in ("text", "digits") else None
    day = date(2000, 1, 1).fromordinal(date(2000, 1, 1).toordinal() + rng.randrange(36000))
    size = rng.choice([0, 10**field.length - 1, rng.randrange(10**field.length)])
    letters = "".join(rng.choices(string.ascii_letters + string.digits + " .,-&/'", k=rng.randint(0, field.length - 1)))
    return {
        "text": (rng.choice(string.ascii_uppercase) + letters).strip(),
        "digits": str(size).zfill(field.length),
        "number": Decimal(size * (rng.choice([1, -1]) if field.signed else 1)).scaleb(-field.places),
        "binary": rng.choice([10, 13, 21, 26, 37, 133, rng.randrange(2**31)]),  # bytes that look like line ends
        "settlement_date": rng.choice([parsers.SettlementDate.of(day), parsers.SettlementDate.of(day) // 100 * 100]),
    }.get(field.type, day)


@pytest.mark.parametrize("case", ORDERS)
@settings(max_examples=12)
@given(
    rng=st.randoms(use_true_random=True),
    form=st.sampled_from([("ascii", "\n"), ("ascii", ""), ("cp037", ""), ("cp037", "\x85"), ("cp1047", "")]),
)
def test_write_then_read(case, rng, form):
    layout, written = every_record(case, lambda field: any_value(field, rng))
    assert rows(parsers.write(layout, written, *form)) == [{**row, "line": 0} for row in written]


@pytest.mark.parametrize("value", [Decimal("0.001"), 10**11, -1])
def test_the_writer_refuses_what_does_not_fit(value):
    with pytest.raises(ValueError, match="decimal places|does not fit|no sign"):
        parsers.write("open_commitment", [{"record": "03", "open_par": value}])
