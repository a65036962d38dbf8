"""How comparisons become findings, and the record of what was compared."""

import polars as pl

from recon.rules.coverage import StoredCoverage
from recon.rules.verdict import compare, judge
from tests.rules.findings import finding


def compared(name, *rows):
    frame = pl.DataFrame(rows, schema=["trade", "line", "due", "stated"], orient="row")
    return compare(name, frame, subject="trade", expected=pl.col("due"), actual=pl.col("stated"), working="")


def test_a_finding_has_its_first_line_and_its_largest_difference():
    found = finding([compared("par", ("A", 3, 100, 105)), compared("value", ("A", 7, 100, 80))])
    assert (found["line"], found["amount"]) == (3, 20)


def test_a_field_compared_for_one_subject_proves_nothing_of_another():
    verdict = judge([compared("par", ("A", 3, 100, 100)), compared("value", ("B", 4, 100, 100))])
    stored = StoredCoverage(verdict.coverage.pack(), only=["A", "B"])
    assert (stored.fields("A"), stored.fields("B")) == (["par"], ["value"])
