"""What is read from an agency's file of factors, and the steps that both of the readers share."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from parsers.problems import MAX_PROBLEMS, Problem, Rejected, quoted
from parsers.values import unscaled

FACTOR_PLACES, COUPON_PLACES = 9, 3
COLUMNS = ("line", "pool", "pool_cusip", "factor", "coupon")
CUSIP = r"[0-9A-Z*@#]{8}[0-9]"
_PART_BYTES = 8 << 20


class RejectedFactors(Rejected):
    """The file is an agency's factors, and cannot be trusted. It holds no account's report."""


@dataclass
class FactorFile:
    """One agency's factors for one month.

    `pools` has the columns in `COLUMNS`. Factors and coupons are scaled integers, and are null where they are blank.
    """

    agency: str  # ginnie, fannie or freddie; or fannie_freddie, if the file does not say which
    series: str  # monthly; or Ginnie Mae's preliminary, final, platinum or additional
    month: date | None  # the first day of the month that it governs, or None if the file has no header to say
    pools: pl.DataFrame
    published_on: date | None = None
    program: str = ""  # Ginnie Mae's I or II
    member: str = ""  # the file's name in its archive, or "" if it came alone

    def digest(self) -> str:
        """A hash of the pools, whatever their order or form. Stored files are recognised by it, so never change it."""
        columns = ["pool_cusip", "pool", "factor", "coupon"]
        return hashlib.sha256(self.pools.select(columns).sort(columns).write_csv().encode()).hexdigest()

    def rows(self) -> Iterator[dict[str, Any]]:
        """Every pool in file order, with `Decimal` figures."""
        about = {"record": "pool", "agency": self.agency, "series": self.series, "month": self.month}
        for row in self.pools.iter_rows(named=True):
            for name, places in (("factor", FACTOR_PLACES), ("coupon", COUPON_PLACES)):
                row[name] = None if row[name] is None else unscaled(row[name], places)
            yield about | row


def parts(utf8: bytes) -> Iterator[pl.DataFrame]:
    """Yield the lines that are not blank, as `line` and `text`. They come a part at a time, to save memory."""
    start, first = 0, 1
    while start < len(utf8):
        end = utf8.find(b"\n", start + _PART_BYTES) + 1 or len(utf8)
        lines = pl.Series("text", utf8[start:end].decode().removesuffix("\n").split("\n"), pl.String).to_frame()
        numbered = lines.with_columns(line=pl.int_range(first, first + lines.height, dtype=pl.Int32))
        yield numbered.filter(pl.col("text").str.contains(r"\S"))
        start, first = end, first + lines.height


def skipped(titles: pl.DataFrame) -> list[str]:
    return [f"Skipped line {line}, {quoted(text)}, as a title." for text, line in titles.head(10).iter_rows()]


def faults(
    rows: pl.DataFrame, column: str, pattern: str, field: str, expected: str, start: int = 0, length: int = 0
) -> list[Problem]:
    """A problem for each row whose `column` does not match the whole pattern."""
    wrong = rows.filter(~pl.col(column).str.contains(f"^(?:{pattern})$")).head(MAX_PROBLEMS)
    return [
        Problem(expected, quoted(row[column]), row["line"], field, start, length, row["text"][:1000])
        for row in wrong.iter_rows(named=True)
    ]


def require_sound(file: FactorFile, header_line: int | None = None) -> FactorFile:
    """Return the file, or raise `RejectedFactors` if it has no pool or gives a pool two factors."""
    if file.pools.is_empty():
        raise RejectedFactors([Problem("no pool follows this header; the file may be cut short", line=header_line)])
    known = file.pools.drop_nulls("factor")
    repeated = known.filter(pl.col("pool_cusip").is_duplicated())
    firsts = repeated.with_columns(pl.col("line", "factor").first().over("pool_cusip").name.prefix("first_"))
    differing = firsts.filter(pl.col("factor") != pl.col("first_factor")).head(MAX_PROBLEMS)
    if differing.height:
        raise RejectedFactors(
            Problem(f"pool {row['pool_cusip']} has another factor on line {row['first_line']}", line=row["line"])
            for row in differing.iter_rows(named=True)
        )
    return file
