"""Separates the trades from the titles, notes and totals around them.

A row that might be a trade is treated as one. If it then cannot be parsed, the file is rejected, so that a damaged
trade is never skipped.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import polars as pl

from parsers.books.cells import is_error
from parsers.books.headers import Header, holds_cusip
from parsers.books.table import BETWEEN, Rows, cell_at, cells_of
from parsers.books.terms import CUSIP, key, terms_named
from parsers.books.values import NOTHING, could_be

TITLE, NOTE, RULE, HEADER, TOTAL = "a title", "a note", "a ruled line", "the header again", "a total"
OTHER_HEADER = "another header"  # a trade below such a row rejects the file
ZEROS = "nothing but zeros"
UNLABELLED = "a figure with no label"  # `accounting.prove_totals` decides whether this is a total or a fault
_WORDS = r"(?:sub ?-?|grand ?)?totals?|sum|count|net|gross|average|avg|trl|trlr|trailer|eof"
_LABEL = re.compile(rf"\b(?:{_WORDS})\b|^\(?\d[\d,]* (?:rows?|records?|trades?|items?)\b", re.IGNORECASE)
_NOTHING_BUT_A_LABEL = r"(?i)^\W*(?:(?:sub|grand)\W*)?totals?\W*$"
_RULED_LINE = re.compile(r"[-=_*+~—–.$ ]+")
_ZEROS = r"^[\x1f$ .,-]*0[0\x1f$ .,-]*$"
_TERMS = ("cusip", "side", "price", "settlement_date")
_IDENTIFIERS = ("reference", "trade_number")


@dataclass
class Sorted:
    trades: Rows
    skipped: dict[str, list[int]] = field(default_factory=dict)  # the skipped line numbers for each reason


def sort_rows(header: Header, header_rows: Rows, body: Rows, columns: dict[str, int]) -> Sorted:
    skipped: dict[str, list[int]] = defaultdict(list)
    # Formulas are often filled down far below the last trade.
    if (zeros := body.frame["text"].str.contains(_ZEROS)).any():
        skipped[ZEROS], body = body.lines.filter(zeros).to_list(), body.where(~zeros)
    plainly = _plainly_a_trade(columns)
    plain = pl.concat([batch.select(plainly).to_series() for batch in body.batches(columns)])
    if plain.all():
        return Sorted(body, skipped)
    classifier = _RowClassifier(header, header_rows, columns, body.where(plain))
    doubtful = body.frame.select("line", "text", below=pl.col("text").shift(-1).fill_null("")).filter(~plain)
    for line, text, below in doubtful.iter_rows():
        lone = text.strip(BETWEEN)
        heads_its_group = CUSIP.fullmatch(lone) and lone in below.split(BETWEEN)
        if why := NOTE if heads_its_group else classifier.why_skipped(text):
            skipped[why].append(line)
    return Sorted(body.without([line for why, lines in skipped.items() if why != ZEROS for line in lines]), skipped)


def _plainly_a_trade(columns: dict[str, int]) -> pl.Expr:
    """Returns an expression that picks out the obvious trades, so that few rows need to be classified in Python."""
    cusip, text = pl.col("cusip"), pl.col("text")
    like_a_cusip = cusip.str.contains(r"""^[='"]*[0-9A-Za-z*@#]{7,12}"?$""") & cusip.str.contains(r"\d")
    identifiers = [pl.col(term) for term in _IDENTIFIERS if term in columns]
    has_all_terms = pl.all_horizontal(pl.col(term) != "" for term in ("account", *_TERMS) if term in columns)
    has_id = pl.any_horizontal(pl.lit(False), *(identifier.str.contains(r"\d") for identifier in identifiers))
    other_terms = [pl.col(term) != "" for term in columns if term not in ("cusip", "open_par")]
    only_cusip_and_par = ~pl.any_horizontal(other_terms) if len(other_terms) > 1 else pl.lit(False)
    labelled = text.str.contains(rf"(?i)\b(?:{_WORDS})\b")
    called_total = pl.any_horizontal(pl.col(term).str.contains("(?i)total") for term in columns)
    return (
        like_a_cusip
        & (pl.col("open_par") != "")
        & ((has_all_terms & has_id & ~called_total) | ~(labelled | only_cusip_and_par))
    )


def _shape(name: str) -> str:
    """Reduces a reference to its pattern of letters and digits, so that "T-0012" becomes "A-9"."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "A", name))


class _RowClassifier:
    """Classifies the rows that are not obvious trades, partly by comparing them with those that are."""

    def __init__(self, header: Header, header_rows: Rows, columns: dict[str, int], plain_trades: Rows) -> None:
        self.columns = columns
        self.headings = {key(cell) for cell in header.cells} - {""}
        self.header_rows = [self._keys_in_mapped_columns(cells) for _, cells in header_rows]
        self.terms = [term for term in _TERMS if term in columns]

        def usual(term: str) -> list[str]:
            return plain_trades.distinct(columns[term], ".", 1_000) if term in columns else []

        self.accounts = set(usual("account"))
        self.shapes = set(map(_shape, usual("reference")))
        self.why_skipped = lru_cache(maxsize=10_000)(self._why_skipped)

    def _keys_in_mapped_columns(self, cells: list[str]) -> list[str]:
        return [key(cell_at(cells, column)) for column in self.columns.values()]

    def _why_skipped(self, text: str) -> str:
        """Returns the reason to skip the row, or "" if the row is to be read as a trade."""
        cells = cells_of(text)
        filled = [cell for cell in cells if cell]
        if all(_RULED_LINE.fullmatch(cell) for cell in filled):
            return RULE
        if self._keys_in_mapped_columns(cells) in self.header_rows:
            return HEADER
        headings = max(terms_named(filled), len(self.headings.intersection(map(key, filled))))
        if headings >= min(len(self.columns), 4) and not holds_cusip(cells):
            return OTHER_HEADER
        by_term = {term: cell_at(cells, column) for term, column in self.columns.items()}
        by_term = {term: cell for term, cell in by_term.items() if cell and cell.lower() not in NOTHING}
        terms = [term for term in self.terms if could_be(term, by_term.get(term, ""))]
        has_id = self._has_trade_id(by_term)
        labels = {column: cell for column, cell in enumerate(cells) if _LABEL.search(cell)}
        if labels and self._is_total(labels, terms, has_id):
            return TOTAL
        if any(is_error(by_term.get(term, "")) for term in ("cusip", "open_par", *_IDENTIFIERS)):
            return ""
        if could_be("open_par", by_term.get("open_par", "")):
            bare = not has_id and not {"price", "settlement_date"} & set(terms)
            only_cusip = set(by_term) == {"cusip", "open_par"} and "cusip" in terms and len(self.columns) > 3
            garbled = "cusip" in by_term and any(map(str.isdigit, by_term["cusip"]))
            return UNLABELLED if only_cusip or (bare and not garbled) else ""
        unknown_account = self.accounts and "account" in by_term and by_term["account"] not in self.accounts
        if unknown_account and not terms and len(filled) == 2:
            has_id = False  # a label and its value, such as "Report, R1234"
        known_account = by_term.get("account") in self.accounts and len(filled) > 1
        if "cusip" in terms or len(terms) > 1 or has_id or known_account or self._is_misplaced_trade(cells):
            return ""
        return NOTE

    def _has_trade_id(self, by_term: dict[str, str]) -> bool:
        """Whether the row has a reference or trade number like those of the obvious trades."""
        reference, number = by_term.get("reference", ""), by_term.get("trade_number", "")
        like_others = _shape(reference) in self.shapes or not self.shapes and " " not in reference
        # Digits alone are as likely a count, a date or a sum, unless the row has a trade's other terms.
        distinctive = any(map(str.isdigit, reference)) and (any(map(str.isalpha, reference)) or len(by_term) > 3)
        numbered = number.isdigit() and len(number) > 4 and (len(number) == 10 or len(by_term) > 3)
        return (like_others and distinctive and not _LABEL.search(reference)) or numbered

    def _is_total(self, labels: dict[int, str], terms: list[str], has_id: bool) -> bool:
        """Whether a row with a word such as "Total" is a total. A row with a trade's id and terms is still a trade."""
        if has_id and len(terms) >= min(2, len(self.terms)):
            return False
        words_only = [self.columns.get(term) for term in ("account", "trade_number", *_TERMS)]
        plain = [column for column, label in labels.items() if re.match(_NOTHING_BUT_A_LABEL, label)]
        if plain:
            in_a_remark = all(column not in (*words_only, self.columns.get("reference")) for column in plain)
            # If trades have no ids, a row with every term and "Total" only in a remark column is taken as a trade.
            no_ids = not self.columns.keys() & set(_IDENTIFIERS) and all(key(labels[n]) == "total" for n in plain)
            return not (in_a_remark and no_ids and len(terms) == len(self.terms) > 2)
        if "cusip" not in terms:
            return len(terms) < 3
        in_place_of_a_term = any(column in (*words_only, self.columns.get("reference")) for column in labels)
        return len(terms) < len(self.terms) and (in_place_of_a_term or terms == ["cusip"])

    def _is_misplaced_trade(self, cells: list[str]) -> bool:
        """Whether the row is a trade in the wrong columns or with another delimiter, and not a note naming a CUSIP."""
        text = BETWEEN.join(cells)
        parts = [part.strip(' "') for part in re.split(r"[\x1f,;\t|~^]|\s\s", text)]
        if len(parts) > 2 and any(map(CUSIP.fullmatch, parts)):
            return True
        spaced = text.replace(BETWEEN, " ").split()
        figures = sum(any(map(str.isdigit, word)) for word in spaced)
        return any(map(CUSIP.fullmatch, spaced)) and figures >= 3 and figures * 2 >= len(spaced)
