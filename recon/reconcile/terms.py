"""The terms of the trades and rows behind a break. An acceptance names them, so that it covers no other trade."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from recon.reconcile.sheets import sheets_with_rows
from recon.rules.core.contras import is_ficc

Terms = dict[str, Any]  # one row's terms, with the name of its table under "table"
Shown = tuple[int, Sequence[dict[str, Any]]]  # a break's report, and its differences

# Novation and the fixing of a settlement day happen to most trades, and do not make them other trades. So FICC as the
# contra counts as unknown, and only the month of settlement is a term.
_CONTRA, _MONTH = pl.when(~is_ficc(pl.col("contra"))).then("contra"), pl.col("settlement_date") // 100
_OF_AN_OBLIGATION = ("pool", "side", "price", "settlement_month")
_TERMS: dict[str, tuple[str | pl.Expr, ...]] = {
    "book_rows": ("trade_number", "cusip", "side", "price", _MONTH, _CONTRA),
    "trades": ("trade_number", "cusip", "side", "settlement_price", _MONTH, _CONTRA),
    "listed_obligations": _OF_AN_OBLIGATION,
    "failing_obligations": _OF_AN_OBLIGATION,
}


def terms_behind(breaks: Iterable[Shown]) -> list[list[Terms]]:
    """Return the terms of each break's rows. A row that retention has removed, or that has no terms, is left out."""
    cited = [list(dict.fromkeys(_lines(*shown))) for shown in breaks]
    lines_by_report = defaultdict(list)
    for report, line in (pair for pairs in cited for pair in pairs):
        lines_by_report[report].append(line)
    found: dict[tuple[int, int], Terms] = {}
    for sheet in sheets_with_rows(list(lines_by_report)):
        for table in _TERMS.keys() & set(sheet.tables):
            rows = sheet[table].filter(pl.col("line").is_in(lines_by_report[sheet.id]))
            for row in rows.select("line", *_TERMS[table]).iter_rows(named=True):
                line = row.pop("line")
                found[sheet.id, line] = {"table": table} | {k: v for k, v in row.items() if v is not None}
    return [[found[pair] for pair in pairs if pair in found] for pairs in cited]


def are_among(shown: list[Terms], accepted: list[Terms]) -> bool:
    """Whether each row shown is one of the accepted rows. A term that either of two rows lacks is not compared."""

    def is_accepted(row: Terms) -> bool:
        alike = [other for other in accepted if other["table"] == row["table"]]
        return not alike or any(all(row[name] == other[name] for name in row.keys() & other.keys()) for other in alike)

    return all(map(is_accepted, shown))


def _lines(own_report: int, differences: Sequence[dict[str, Any]]) -> Iterator[tuple[int, int]]:
    for difference in differences:
        for reference in (difference.get("lines") or "").split():
            report, line = map(int, reference.split(":"))
            yield report or difference.get("report", own_report), line
