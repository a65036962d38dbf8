"""The measures that need no database. python -m tests.benchmarks.in_memory parsers|matching|datacompy FOLDER"""

import json
import sys
import time
from pathlib import Path
from statistics import median

import polars as pl

_COMPARED = ["trade_number", "cusip", "side", "open_par", "price", "settlement_date", "contra"]


def medians(runs, **measures):
    """Taken in turn, so that a busy spell on the machine falls on all alike."""
    times = {name: [] for name in measures}
    for _ in range(runs):
        for name, measure in measures.items():
            start = time.perf_counter()
            measure()
            times[name].append(time.perf_counter() - start)
    return {name: median(seconds) for name, seconds in times.items()}


def parsers(folder):
    from parsers import read
    from tests.benchmarks.baselines import read_fwf

    files = sorted(folder.iterdir())
    return medians(5, tieout=lambda: [read(f.read_bytes()) for f in files], pandas=lambda: [read_fwf(f) for f in files])


def matching(folder):
    """Matches, compares each term and words the findings. Leaves its two frames for datacompy."""
    from parsers.books import read_books
    from recon.kinds.inputs import AccountPolicy, ReportSheet
    from recon.rules.books.against_street import RULES, Tie
    from recon.rules.core.verdict import judge
    from tests.build import sheet

    books_file, street_file = sorted(folder.iterdir())
    street, untidy = sheet(street_file.read_bytes()), read_books(books_file.read_bytes()).rows

    def tie(rows):
        return Tie(
            ReportSheet(0, "books", "books", street.business_date, "", {"book_rows": rows}), street, AccountPolicy()
        )

    def check(rows, breaks):
        tied = tie(rows)
        assert sum(judge(rule(tied)).findings.height for rule in RULES) == breaks

    trades = tie(untidy).trades
    keyed = trades.sample(fraction=1, shuffle=True, seed=1).select(
        *_COMPARED, reference="xref", line=pl.int_range(pl.len(), dtype=pl.Int32)
    )
    keyed = keyed.with_columns(pl.col("open_par") + (pl.col("line") % 100 == 0))
    for name, frame in (("ours", keyed), ("theirs", trades)):
        frame.select(_COMPARED).write_parquet(folder.parent / f"{name}.parquet")
    return medians(9, keyed=lambda: check(keyed, 1000), every_pass=lambda: check(untidy, 0))


def datacompy(folder):
    from datacompy import PolarsCompare

    ours, theirs = (pl.read_parquet(folder.parent / f"{name}.parquet") for name in ("ours", "theirs"))

    def check():
        assert PolarsCompare(ours, theirs, join_columns="trade_number").all_mismatch().height == 1000

    return medians(9, datacompy=check)


if __name__ == "__main__":
    print(
        json.dumps({"parsers": parsers, "matching": matching, "datacompy": datacompy}[sys.argv[1]](Path(sys.argv[2])))
    )
