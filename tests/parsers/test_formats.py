"""A format's declaration, against its layout."""

import pytest

from parsers import load_layout
from parsers.formats import FORMATS, MBSD_FORMATS, WITH_JSON, format_of
from parsers.layout import TABLES, report_id_field
from tests.parsers.records import ORDERS


def test_every_layout_is_declared_and_tried_with_every_record():
    assert {path.stem for path in TABLES.glob("*.csv")} == {
        one.name for one in WITH_JSON if not (one.shifted_from or one.layout_of)
    }
    assert {case.split()[0] for case in ORDERS} == {one.name for one in FORMATS}


@pytest.mark.parametrize("declared", MBSD_FORMATS, ids=lambda one: one.name)
def test_each_mbsd_card_has_a_table_and_fits_its_width(declared):
    layout = load_layout(declared.name)
    assert set(layout.records) == {"01", "99", *declared.records}
    assert max(field.end for fields in layout.cards.values() for field in fields) <= declared.width
    assert layout.field("01", "report_id") == report_id_field()


def test_an_unknown_layout_is_an_error():
    with pytest.raises(KeyError):
        format_of("open_commitment_2")
