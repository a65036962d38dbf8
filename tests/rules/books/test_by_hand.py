"""Which of a later day's rows a match by hand covers. Par is in millions."""

import pytest

from recon.rules.books.by_hand import NAMED_TERMS, Decisions, Group
from tests.build import T1, T2, booked, trade
from tests.rules.books.test_books import tie

MILLION = 1_000_000


def row(par, number="", ref="A", **terms):
    return booked(ref, number, par * MILLION, **terms)


def later(seen, rows, pars, numbers=(T1,), approved=()):
    """Match A to `numbers` having seen the rows `seen`, and tie out `rows` against trades of `pars`."""
    street = [trade(number, par * MILLION) for number, par in enumerate(pars, 1)]
    named = tie(seen, street).rows.select(NAMED_TERMS).to_dicts()
    pairs = [("A", number) for number in numbers]
    return tie(rows, street, Decisions(pairs, rows=dict.fromkeys(pairs, named), approved=approved))


def by_hand(tie):
    """Each pair that is matched by hand, as the row's place among the rows and the trade."""
    pairs = tie.pairs.filter(method="hand").select("line", "street_trade_number")
    return [(line - 1, number) for line, number in pairs.iter_rows()]


@pytest.mark.parametrize(
    ("rows", "covered"),
    [
        pytest.param([row(5, price="99")], [1], id="unchanged"),
        pytest.param([row(5, T1)], [1], id="corrected to FICC's terms"),
        pytest.param([row(4, price="98")], [1], id="wrong in another way"),
        pytest.param([row(3, price="99"), row(2, price="99")], [1, 2], id="split into lots"),
        pytest.param([row(5, price="99", side="S")], [], id="a sale"),
        pytest.param([row(5, T2, price="99")], [], id="another trade's number"),
        pytest.param([row(2, price="97"), row(3, price="99")], [2], id="a row at another price makes up the sum"),
        pytest.param([row(2, price="99"), row(5, price="99")], [2], id="a further row"),
        pytest.param([row(5, price="99"), row(5, price="99")], [1], id="booked twice"),
    ],
)
def test_a_match_covers_its_own_rows_and_no_others(rows, covered):
    assert by_hand(later([row(5, price="99")], rows, [5, 7])) == [(place, T1) for place in covered]


@pytest.mark.parametrize(
    ("approved", "applies"),
    [([], False), ([Group({"A": 2}, [T1, T2])], False), ([Group({"A": 3}, [T1, T2])], True)],
)
def test_several_to_several_applies_only_as_far_as_it_was_approved(approved, applies):
    found = later([row(10)], [row(6), row(3), row(1)], [5, 5], (T1, T2), approved)
    assert len(by_hand(found)) == 6 * applies
    assert found.held_back == ([] if applies else [Group({"A": 3}, [T1, T2])])
