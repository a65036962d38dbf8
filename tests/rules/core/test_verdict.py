"""How comparisons become findings, and the record of what was compared."""

from unittest import mock

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from recon.rules.core import verdict
from recon.rules.core.coverage import StoredCoverage
from recon.rules.core.verdict import compare, judge
from tests.rules.findings import finding


def compared(name, *rows):
    frame = pl.DataFrame(rows, schema=["trade", "line", "due", "stated"], orient="row")
    return compare(name, frame, subject="trade", expected=pl.col("due"), actual=pl.col("stated"), working="")


def test_a_finding_has_its_first_line_and_its_largest_difference():
    found = finding([compared("par", ("A", 3, 100, 105)), compared("value", ("A", 7, 100, 80))])
    assert (found["line"], found["amount"]) == (3, 20)


def test_a_field_compared_for_one_subject_proves_nothing_of_another():
    found = judge([compared("par", ("A", 3, 100, 100)), compared("value", ("B", 4, 100, 100))])
    stored = StoredCoverage(found.coverage.pack(), only=["A", "B"])
    assert (stored.fields("A"), stored.fields("B")) == (["par"], ["value"])


_OPTIONS = {"an option": pl.col("option")}
_ROWS = st.lists(st.tuples(st.sampled_from("ABCD"), st.sampled_from([100, 100, 101, None]), st.booleans()), max_size=6)


@given(st.lists(st.tuples(st.sampled_from(["par", "value"]), _ROWS), max_size=3))
def test_few_rows_are_judged_as_many_are(fields):
    def judged(few):
        schema = {"trade": pl.String, "stated": pl.Int64, "option": pl.Boolean}
        terms = {"subject": "trade", "expected": pl.lit(100), "actual": pl.col("stated"), "working": ""}
        comparisons = [
            compare(name, pl.DataFrame(rows, schema, orient="row").with_row_index("line"), **terms, skip=_OPTIONS)
            for name, rows in fields
        ]
        with mock.patch.object(verdict, "_FEW", few):
            found = judge(comparisons)
        counts = found.passed, found.partly, found.reasons
        return counts, found.findings.rows(), found.unchecked.to_list(), found.coverage.pack()

    assert judged(0) == judged(100)
