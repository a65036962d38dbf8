"""The question that is put to a person when a books file can be read in more than one way."""

from collections.abc import Iterable
from dataclasses import replace

from parsers.books.choices import Choices
from parsers.books.headers import Header
from parsers.books.table import Grid
from parsers.books.terms import LABELS
from parsers.problems import Problem, Rejected

_PREVIEW_ROWS = 8


class UnknownHeaders(Rejected):
    """A table of trades cannot be read until a person chooses its columns, unit, worksheet or rows to leave out."""

    def __init__(
        self,
        header: Header,
        grid: Grid,
        reasons: Iterable[str] | None = None,
        proposal: Choices | None = None,
        values: dict[int, dict[str, int]] | None = None,
        sheets: Iterable[str] = (),
    ) -> None:
        if reasons is None:
            missing = ", ".join(LABELS[term] for term in LABELS if term not in header.columns and term != "as_of")
            reasons = [f"no column was recognised as {missing}; map the columns once on the upload's page"]
        self.reasons = list(reasons)
        super().__init__(Problem(reason, line=grid.rows[header.position][0]) for reason in self.reasons)
        self.proposal = proposal or Choices(header.columns)
        below = [cells for _, cells in grid.rows[header.position + header.height :][:_PREVIEW_ROWS]]
        # A column with no heading can be chosen too. The signature leaves out blank headings at the end.
        chosen = [*self.proposal.columns.values(), self.proposal.status_column or 0]
        width = max(*map(len, [header.cells, *below]), max(chosen) + 1)
        self.header = replace(header, cells=header.cells + [""] * (width - len(header.cells)))
        self.preview = [cells + [""] * (width - len(cells)) for cells in below]
        self.values = values or {}  # for each column with few distinct values, the count of rows with each
        self.sheets = list(sheets)
        self.sheet = grid.sheet
