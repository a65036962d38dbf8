"""Notices about a books file that was read without a fault, such as skipped rows or an empty column."""

import re
from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from parsers.books.cells import EPOCH_1900
from parsers.books.faults import listed
from parsers.books.headers import holds_cusip
from parsers.books.mapping import heading
from parsers.books.sorting import NOTE
from parsers.books.status import CLOSED
from parsers.books.survey import Survey
from parsers.books.terms import LABELS
from parsers.problems import quoted
from parsers.values import SettlementDate

_CANCELLED_REMARK = r"(?i-u)\b(?:cancell?ed|cxld?|void(?:ed)?)\b"
_FAR = timedelta(days=2 * 365)
_SMALLEST_PAR = 1_000_00  # in cents


def cautions(survey: Survey, trades: pl.DataFrame) -> Iterator[str]:
    yield from _row_notices(survey, trades)
    if trades.height:
        yield from _term_notices(survey, trades)


def _row_notices(survey: Survey, trades: pl.DataFrame) -> Iterator[str]:
    if skipped := sorted(line for lines in survey.sorted.skipped.values() for line in lines[:11]):
        yield f"Skipped as a title, note or total: {listed(skipped)}."
    for why, lines in list(survey.status.left_out.items())[:10]:
        yield f"Left out {len(lines):,} row(s) where {why}: {listed(lines)}."
    if survey.left_out_by_hand:
        yield f"Left out by a person: {listed(survey.left_out_by_hand)}."
    if len(hidden := trades["line"].filter(trades["line"].is_in(survey.grid.hidden_lines))):
        yield f"{len(hidden):,} hidden or filtered row(s) are read as trades like the rest: {listed(hidden)}."
    remarked = survey.sorted.trades.where(pl.col("text").str.contains(_CANCELLED_REMARK)).lines
    if survey.status.column is None and len(remarked):
        yield f"Rows with a remark that they are cancelled are read as open trades: {listed(remarked)}."
    if above := [line for line, cells in survey.above if holds_cusip(cells)]:
        yield f"Rows above the header hold CUSIPs and were not read: {listed(above)}."
    if trades.height:
        among_trades = pl.col("line").is_in(survey.sorted.skipped.get(NOTE, [])) & (pl.col("line") < trades["line"][-1])
        for line, cells in survey.body.where(among_trades & pl.col("text").str.contains(rf"(?i)\b(?:{CLOSED})\b"))[:3]:
            says = quoted(" ".join(filter(None, cells)))
            yield f"Line {line} says {says}, but the rows below it are read as open trades."


def _term_notices(survey: Survey, trades: pl.DataFrame) -> Iterator[str]:
    columns, par = survey.columns, trades["open_par"]
    if "side" not in columns and trades["side"].is_null().all():
        yield "The file has no side column and no negative par, so sides are not compared."
    elif "side" not in columns:
        yield "The file has no side column, so a negative par is read as a sell and any other as a buy."
    for term in ("price", "settlement_date", "contra"):
        if term in columns and trades[term].is_null().all():
            name = quoted(heading(survey.header, columns[term]))
            yield f"The column {name} is empty, so {LABELS[term]} is not compared."
        elif term in columns and len(blank := trades["line"].filter(trades[term].is_null())):
            yield f"{LABELS[term]} is blank in {len(blank):,} row(s), and is not compared there: {listed(blank)}."
    if (par == 0).all():
        yield "No row has any open par. If par comes from formulas, they may never have been calculated."
    elif (par < _SMALLEST_PAR).all():
        yield "Every par is under 1,000. If the file is in thousands or millions, set the unit in its mapping."
    if trades["price"].max() == 0:
        yield "Every price is zero. If prices come from formulas, they may never have been calculated."
    if "price" in columns and re.search("32|tick", heading(survey.header, columns["price"]), re.IGNORECASE):
        yield "The price's heading speaks of 32nds. A price written with a point, such as 101.16, is read as a decimal."
    if survey.grid.epoch != EPOCH_1900:
        yield f"The workbook counts its dates from {survey.grid.epoch.year}, and they are read so."
    if near := survey.near:
        earliest, latest = (int(SettlementDate.of(day)) for day in (near - _FAR, near + _FAR))
        if len(far := trades["line"].filter(~trades["settlement_date"].is_between(earliest, latest))):
            yield f"Settlement dates are more than two years from the books' date: {listed(far)}."
