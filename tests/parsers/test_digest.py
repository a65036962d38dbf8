import hashlib

import polars as pl

from parsers.digest import digest


def test_a_large_tables_digest_is_that_of_its_whole_text():
    numbers = range(1, 45_001)
    text = "".join(["rows", "par\n", *(f"{n}\n" for n in numbers)])
    rows = pl.DataFrame({"line": numbers, "par": numbers})
    assert digest({"rows": rows}) == hashlib.sha256(text.encode()).hexdigest()
    assert digest({"rows": rows.reverse()}, unordered=["rows"]) == hashlib.sha256(text.encode()).hexdigest()
