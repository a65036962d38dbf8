"""Decides which column holds each term of a trade, or finds that a person must be asked."""

import re
from dataclasses import dataclass, field

import polars as pl

from parsers.books import values
from parsers.books.cells import is_error, letters
from parsers.books.dates import is_date
from parsers.books.headers import Header
from parsers.books.proposal import propose
from parsers.books.table import Rows, cell_at
from parsers.books.terms import EXACT, HINTS, LABELS, REQUIRED, SYNONYMS, is_harmless, key, words
from parsers.problems import quoted

# These headings name a term only if the cells agree: "Trade" may be a date, and "Security" a description.
_AMBIGUOUS_HEADINGS = ("trade", "security", "securityid", "settlement", "settle", "sd", "direction")
_MOST_ALTERNATIVES = 20  # comparing each alternative column costs a pass over the file
_NOT_ALWAYS_PAR = ("currentface", "openamount")
# A column with such a heading is never mapped without asking, but it may hold the term instead of the recognised one.
_ALTERNATIVE_HEADINGS = {
    "open_par": r"\b(?:par|face|qty|quantity|notional|nominal|remaining|outstanding|unsettled|balance|allocated)\b"
    r"|^(?:open|settled)(?: amt| amount| position| size)?$",
    "price": r"\b(?:sett?l?e?\w*|new|revised|current) (?:price|px)\b",
    "settlement_date": r"\bsett?l\w* (?:date|dt)\b",
    "contra": r"\b(?:contra|counter ?party|cpty)\b",
}


@dataclass
class Mapped:
    """Each term's column. `reasons` says why a person must be asked, and is empty if the mapping is certain."""

    columns: dict[str, int] = field(default_factory=dict)
    proposed: dict[str, int] = field(default_factory=dict)  # `columns`, plus guesses for the other terms
    reasons: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def heading(header: Header, column: int) -> str:
    """Returns a column's heading for a message, or its letter if the heading is blank."""
    return cell_at(header.cells, column) or f"column {letters(column)}"


def map_columns(header: Header, trades: Rows) -> Mapped:
    """Uses the header's remembered mapping, or else works one out from the headings and the cells.

    `trades` must be only the rows that seem to be trades, because titles and totals would blur the evidence.
    """
    if header.remembered:
        columns = {term: column for term, column in header.columns.items() if term in LABELS and column >= 0}
        lacking = [LABELS[term] for term in REQUIRED if term not in columns]
        return Mapped(columns, columns, [f"The remembered mapping has no column for {label}." for label in lacking])
    return _Mapper(header, trades).mapped()


class _Mapper:
    def __init__(self, header: Header, trades: Rows) -> None:
        self.header, self.trades, self.sample = header, trades, trades.sample()
        self.keys = [key(cell) for cell in header.cells]
        self.found = Mapped()
        self.explained: set[int] = set()  # columns that are not read, for a known reason

    def mapped(self) -> Mapped:
        found = self.found
        if self.header.height > 1:
            found.reasons.append("The header takes two rows, which were joined; check which column is which.")
        for term in LABELS:
            if candidates := self._candidates(term):
                found.columns[term] = self._choose(term, candidates)
        self._check_par_heading()
        found.proposed = propose(self.header.cells, self.sample, found.columns, self.explained)
        self._check_missing_terms()
        return found

    def _cells(self, column: int) -> list[str]:
        return [cell for row in self.sample if (cell := cell_at(row, column)) and cell.lower() not in values.NOTHING]

    def _fits(self, term: str, column: int) -> bool:
        """Whether at least half of the column's sampled cells could be this term.

        An error cell fits any term, so that the error is reported and a neighbouring column is not read instead.
        """
        cells = self._cells(column)
        return sum(is_error(cell) or values.could_be(term, cell) for cell in cells) * 2 >= len(cells)

    def _candidates(self, term: str) -> list[int]:
        named = [column for name in SYNONYMS[term] for column, found in enumerate(self.keys) if found == name]
        return [
            column
            for column in named
            if self.keys[column] not in _AMBIGUOUS_HEADINGS or self._cells_confirm(term, column)
        ]

    def _cells_confirm(self, term: str, column: int) -> bool:
        cells, name = self._cells(column), quoted(self.header.cells[column])
        if term == "trade_number" and cells and all(map(is_date, cells)):
            self.explained.add(column)
            if all(cell.isdigit() for cell in cells) and len(self.keys) > 1 and self._is_only_candidate(term, column):
                self.found.reasons.append(f"The column {name} could hold dates or trade numbers; say which.")
            else:
                self.found.notices.append(f"The column {name} holds dates, so it is not read as the trade number.")
            return False
        return self._fits(term, column)

    def _is_only_candidate(self, term: str, column: int) -> bool:
        return not any(name in SYNONYMS[term] for place, name in enumerate(self.keys) if place != column)

    def _choose(self, term: str, candidates: list[int]) -> int:
        """Returns the best column for a term. If another column could hold it and differs, a person is asked."""
        best, *others = candidates
        # If the contra column holds dealers' names, any column that might hold their codes is an alternative.
        pattern = HINTS[term] if term == "contra" and not self._fits(term, best) else _ALTERNATIVE_HEADINGS.get(term)
        for column, cell in enumerate(self.header.cells):
            if pattern and column not in candidates and re.search(pattern, words(cell)):
                others.append(column)
        self.explained.update(others)
        del others[_MOST_ALTERNATIVES:]
        alternatives = [column for column in others if self._cells(column) and self._fits(term, column)]
        alternatives = [
            column for column in alternatives if not self.trades.column(column).equals(self.trades.column(best))
        ]
        if self.keys[best] in EXACT and self._cells(best):
            alternatives = [column for column in alternatives if self.keys[column] in EXACT]
        if alternatives or (len(others) == _MOST_ALTERNATIVES and self.keys[best] not in EXACT):
            alternatives = alternatives or others
            names = " or ".join(self._name(column) for column in sorted([best, *alternatives]))
            self.found.reasons.append(f"{LABELS[term]} could be {names}, and they differ; say which.")
            doubtful = self.keys[best] in _NOT_ALWAYS_PAR or not (self._cells(best) and self._fits(term, best))
            return alternatives[0] if doubtful else best
        if others:
            names = " or ".join(map(self._name, others))
            self.found.notices.append(f"{LABELS[term]} is read from {self._name(best)}, not from {names}.")
        return best

    def _name(self, column: int) -> str:
        twin = self.keys.count(self.keys[column]) > 1
        return quoted(self.header.cells[column]) + (f" (column {letters(column)})" if twin else "")

    def _check_par_heading(self) -> None:
        """Asks about "Current Face" or "Open Amount" if the column may hold factored face or money instead of par."""
        column = self.found.columns.get("open_par")
        if column is None or self.keys[column] not in _NOT_ALWAYS_PAR or self.found.reasons:
            return
        cells, name = self._cells(column), self._name(column)
        with_cents = sum(bool(re.search(r"[.,](?!00\b)\d\d?\b", cell)) for cell in cells)
        if with_cents * 2 > len(cells) or "factor" in self.keys:
            self.found.reasons.append(f"{name} may be money or factored face, where FICC reports original par.")
        else:
            self.found.notices.append(f"{name} is read as the open par, at original face.")

    def _check_missing_terms(self) -> None:
        """Asks a person if a term is missing and an unknown column may hold it, since the term would go unchecked."""
        columns = self.found.columns
        missing = [term for term in LABELS if term not in columns and term != "as_of"]
        unknown = [
            cell
            for column, cell in enumerate(self.header.cells)
            if cell and column not in columns.values() and column not in self.explained
        ]
        needed = set(missing) - {"contra", "reference", "trade_number"}
        if "open_par" in columns and self.trades.column(columns["open_par"]).str.contains("[-−(]").any():
            needed.discard("side")
        has_no_trade_id = {"reference", "trade_number"} <= set(missing)
        if (
            needed & set(REQUIRED)
            or (unknown and (needed or has_no_trade_id))
            or ("contra" in missing and not all(map(is_harmless, unknown)))
            or len(self.found.proposed) > len(columns)
        ):
            lacking = ", ".join(LABELS[term] for term in missing)
            reason = f"No column was recognised as {lacking}; map the columns once on the upload's page."
            self.found.reasons.append(reason)


def likely_trades(body: Rows) -> Rows:
    """Guesses the trade rows before the columns are known: those that hold a CUSIP and are not labelled a total."""
    text = pl.col("text")
    found = body.where(text.str.contains(r"\d[0-9A-Za-z]{7}\d") & ~text.str.contains(r"(?i)total(?:s|\b)"))
    return found if len(found) else body
