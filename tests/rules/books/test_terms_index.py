"""The index of unmatched rows, against trying every pair."""

from hypothesis import given
from hypothesis import strategies as st

from recon.rules.books.terms_index import Unmatched, same_terms

ROWS = st.fixed_dictionaries(
    {
        "trade_number": st.sampled_from([None, None, "1", "2"]),
        "cusip": st.just("01F0506A9"),
        "side": st.sampled_from([None, "B", "S"]),
        "price": st.sampled_from([None, 0, 99]),
        "contra": st.sampled_from([None, "DLRB"]),
        "settlement_date": st.sampled_from([None, 20261200, 20261214, 20261215, 20270114]),
        "open_par": st.integers(1, 3),
    }
)


def agree(ours, theirs):
    for term in ("trade_number", "side", "price", "contra"):
        if ours[term] is not None and theirs[term] is not None and ours[term] != theirs[term]:
            return False
    one, other = str(ours["settlement_date"]), str(theirs["settlement_date"])
    return "None" in (one, other) or one == other or (one[:6] == other[:6] and "00" in (one[6:], other[6:]))


@given(st.lists(ROWS, max_size=12), st.lists(ROWS, max_size=8))
def test_it_finds_what_trying_every_pair_would_in_the_same_order(rows, asked):
    free, left = Unmatched(rows), list(rows)
    for other in asked:
        assert [same_terms(row, other) for row in rows] == [agree(row, other) for row in rows]
        equal = [row for row in left if agree(row, other) and row["open_par"] == other["open_par"]]
        less = [row for row in left if agree(row, other) and row["open_par"] < other["open_par"]]
        assert list(map(id, free.of_equal_par(other))) == list(map(id, equal))
        assert list(map(id, free.of_less_par(other))) == list(map(id, less))
        for row in (*equal[:1], *less[-1:]):
            free.remove(row)
            left = [one for one in left if one is not row]
    assert list(map(id, free)) == list(map(id, left))
