"""Accounts for every row and column of a books file, and proves the file's own totals against its trades."""

import re
from contextlib import suppress
from dataclasses import replace

import polars as pl

from parsers.books.cells import NUMBER, is_error
from parsers.books.faults import Faults, listed
from parsers.books.mapping import heading
from parsers.books.reading import LINES_LISTED, Reading, Skipped, Total
from parsers.books.sorting import HEADER, NOTE, TITLE, TOTAL, UNLABELLED
from parsers.books.stated import Stated, could_state_a_figure, figures
from parsers.books.survey import Survey
from parsers.books.table import Rows, cell_at
from parsers.books.totals import Prover, sums
from parsers.books.values import SIDES, could_be
from parsers.values import unscaled

_AGREEING_LISTED = 50
_NOTICES_OF_TOTALS = 10


def reading(survey: Survey, trades: pl.DataFrame, totals: list[Total]) -> Reading:
    """Builds the stored summary of how the file was read."""
    header, grid = survey.header, survey.grid
    skipped = {why: lines for why, lines in survey.sorted.skipped.items() if why != UNLABELLED}
    skipped[TOTAL] = sorted([*skipped.get(TOTAL, []), *survey.sorted.skipped.get(UNLABELLED, [])])
    skipped["the header's second row"] = grid.rows.lines[
        header.position + 1 : header.position + header.height
    ].to_list()
    skipped |= {**survey.status.left_out, "left out by a person": survey.left_out_by_hand}
    rows = survey.sorted.trades
    unheaded = rows.wider_than(len(header.cells)) if all(header.cells) else rows
    present = unheaded.filled_columns() | {column for column, cell in enumerate(header.cells) if cell}
    read = {*survey.columns.values(), *([survey.status.column] if survey.status.left_out else [])}
    agreeing = [total for total in totals if total.agrees]
    # The list of agreeing totals is cut short, but keeps the last ten, because the grand total is among them.
    listed_totals = [total for total in totals if not total.agrees] + agreeing[: _AGREEING_LISTED - 10]
    listed_totals += agreeing[_AGREEING_LISTED - 10 :][-10:]
    whole = sums(trades)
    return Reading(
        form=grid.form,
        sheet=grid.sheet,
        header_line=grid.rows[header.position][0],
        header=header.cells,
        columns=survey.columns,
        ignored=[heading(header, column) for column in sorted(present - read)],
        remembered=header.remembered,
        skipped=[Skipped(why, len(lines), lines[:LINES_LISTED]) for why, lines in skipped.items() if lines],
        trades=trades.height,
        bought=whole.bought,
        sold=whole.sold,
        unsided=whole.unsided,
        totals=sorted(listed_totals, key=lambda total: total.line),
    )


def prove_totals(survey: Survey, trades: pl.DataFrame, with_left_out: pl.DataFrame, faults: Faults) -> list[Total]:
    """Compares each total or count that the file states with its trades, and returns the comparisons.

    A figure that disagrees or cannot be proved adds a notice to `survey`. An unlabelled figure that is not a total may
    be a damaged trade, so it adds a fault.
    """
    skipped = survey.sorted.skipped
    unlabelled = set(skipped.get(UNLABELLED, []))
    total_lines = {*skipped.get(TOTAL, []), *unlabelled}
    notes = _rows_at(survey, [*skipped.get(TITLE, []), *skipped.get(NOTE, [])]).where(
        pl.col("text").str.contains(r"\d")
    )
    total_lines |= {line for line, cells in (*notes[:1_000], *notes[1_000:][-100:]) if could_state_a_figure(cells)}
    if not total_lines:
        return []
    headings = [line for why in (NOTE, HEADER) for line in skipped.get(why, [])[:100_000]]
    provers = _Provers(survey, trades, with_left_out, sorted(total_lines), headings)
    totals, unproved = [], []
    for line, cells in _rows_at(survey, sorted(total_lines)):
        stated = list(figures(line, cells, survey.columns, lambda cell: _par(survey, cell)))
        proved = list(filter(None, map(provers.prove, stated)))
        if proved and stated[0].in_a_trailer and not proved[0].agrees and proved[0].stated == len(survey.grid.rows):
            proved[0] = replace(proved[0], found=proved[0].stated, agrees=True)
            survey.notices.append(f"The count on line {line} is taken to be of every line, not only of the trades.")
        par_totals = [total for total in proved if total.figure == "par"]
        accounted_for = any(total.agrees for total in par_totals) or _is_a_count(stated)
        if line in unlabelled and not accounted_for and not _closes_the_table(survey, line, cells):
            expected = "a whole trade, or a total that the rows add up to"
            faults.of_row((line, cells), expected, "par with few other terms")
        par_cell = cell_at(cells, survey.columns["open_par"])
        states_par = is_error(par_cell) or (len(par_cell) > 4 and par_cell[-1].isdigit())
        states_par |= any(figure.figure == "par" and figure.in_a_trailer for figure in stated)
        if (stated and not proved) or (states_par and not par_totals):
            unproved.append(line)
        totals += proved
    wrong = [total for total in totals if not total.agrees]
    survey.notices += map(_disagreement, wrong[:_NOTICES_OF_TOTALS])
    if wrong[_NOTICES_OF_TOTALS:]:
        survey.notices.append(f"{len(wrong) - _NOTICES_OF_TOTALS:,} more of the file's totals disagree with its rows.")
    if unproved:
        survey.notices.append(f"A figure on {listed(unproved)} could not be proved against the rows.")
    return totals


class _Provers:
    """Proves a total against each set of trades that it may cover.

    The firm may have calculated the total before rows were left out, or after rows were hidden.
    """

    def __init__(
        self,
        survey: Survey,
        trades: pl.DataFrame,
        with_left_out: pl.DataFrame,
        total_lines: list[int],
        headings: list[int],
    ) -> None:
        frames = [trades]
        if with_left_out.height > trades.height:
            frames.append(with_left_out)
        if survey.grid.hidden_lines:
            frames.append(trades.filter(~pl.col("line").is_in(survey.grid.hidden_lines)))
        self.provers = [Prover(frame, survey.sorted.trades, total_lines, headings) for frame in frames]

    def prove(self, stated: Stated) -> Total | None:
        found = [prover.prove(stated) for prover in self.provers]
        return next((total for total in found if total and total.agrees), found[0])


def with_rows_left_out_by_hand(survey: Survey, read: pl.DataFrame) -> pl.DataFrame:
    """Returns each trade's line, side and par, including the rows that a person left out.

    The file's totals still include those rows. A par that cannot be read counts as zero.
    """
    rows = []
    for line, cells in _rows_at(survey, survey.left_out_by_hand):
        by_term = {term: cell_at(cells, column) for term, column in survey.columns.items()}
        par = 0
        with suppress(ValueError):
            par = _par(survey, by_term["open_par"])
        side_by_sign = None if read["side"].is_null().all() else "S" if par < 0 else "B"
        if could_be("cusip", by_term["cusip"]) or by_term.get("side"):
            rows.append((line, SIDES.get(by_term.get("side", "").lower(), side_by_sign), abs(par)))
    known = read.select("line", "side", pl.col("open_par").fill_null(0))
    return pl.concat([known, pl.DataFrame(rows, known.schema, orient="row")]).sort("line") if rows else known


def _rows_at(survey: Survey, lines: list[int]) -> Rows:
    return survey.grid.rows.where(pl.col("line").is_in(lines))


def _par(survey: Survey, cell: str) -> int:
    """Reads a total's par. A workbook's calculated sum has a decimal point, even if the typed amounts use a comma."""
    try:
        return survey.spelling.par(cell)
    except ValueError:
        if survey.grid.delimiter:
            raise
        return survey.spelling.par(NUMBER + cell)


def _is_a_count(stated: list[Stated]) -> bool:
    """Whether the row states only a count, as when "Number of trades" has its figure in the par column."""
    return len(stated) == 1 and stated[0].figure == "count" and not stated[0].names and not stated[0].only_if_it_agrees


def _closes_the_table(survey: Survey, line: int, cells: list[str]) -> bool:
    """Whether the row has only figures and is below the last trade. Such a row is a total even if it is wrong."""
    lines = survey.sorted.trades.lines
    return len(lines) > 0 and line > lines[-1] and not any(re.search("[A-Za-z]", cell) for cell in cells)


def _disagreement(total: Total) -> str:
    stated, found = (f"{unscaled(n, 2) if total.figure == 'par' else n:,}" for n in (total.stated, total.found))
    what = "total" if total.figure == "par" else "count"
    return f"The file's own {what} on line {total.line} is {stated}, but its rows come to {found}."
