"""Telling the trades from the titles, notes and totals around them. A row in doubt is a trade, and must read as one."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import polars as pl

from parsers.books.cells import is_error
from parsers.books.headers import Header, signature
from parsers.books.table import BETWEEN, Row, Rows, cell_at
from parsers.books.terms import CUSIP
from parsers.books.values import NOTHING, could_be

TITLE, NOTE, RULE, HEADER, TOTAL = "a title", "a note", "a ruled line", "the header again", "a total"
UNLABELLED = "a figure with no label"  # a total only if it adds up
_WORDS = r"(?:sub ?-?|grand ?)?totals?|sum|count|net|gross|average|avg|trl|trlr|trailer|eof"
_LABEL = re.compile(rf"\b(?:{_WORDS})\b|^\(?\d[\d,]* (?:rows?|records?|trades?|items?)\b", re.IGNORECASE)
_NOTHING_BUT_A_LABEL = r"(?i)^\W*(?:(?:sub|grand)\W*)?totals?\W*$"
_RULE = re.compile(r"[-=_*+~—–. ]+")
_TERMS = ("cusip", "side", "price", "settlement_date")
_NAMES = ("reference", "trade_number")


@dataclass
class Sorted:
    trades: Rows
    cells: dict[str, pl.Series]  # of the trades, by term
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # the lines, by why


def sort_rows(header: Header, body: Rows, columns: dict[str, int]) -> Sorted:
    cells = {term: body.column(column) for term, column in columns.items()}
    plain = pl.DataFrame({**cells, "text": body.frame["text"]}).select(_plainly_a_trade(columns)).to_series()
    found = Sorted(body, cells)
    if plain.all():
        return found
    judge = _Judge(header, columns, cells, plain)
    doubtful = body.where(~plain)
    verdicts: dict[str, str] = {}
    for place, (line, _, text) in enumerate(doubtful.frame.iter_rows()):
        if text not in verdicts:  # a formula may be filled down a million rows
            if len(verdicts) > 10_000:
                verdicts.clear()
            verdicts[text] = judge.why_skipped(doubtful[place])
        if why := verdicts[text]:
            found.skipped[why].append(line)
    kept = ~body.lines.is_in([line for lines in found.skipped.values() for line in lines])
    found.trades = body.where(kept)
    for term in cells:
        cells[term] = cells[term].filter(kept)
    return found


def _plainly_a_trade(columns: dict[str, int]) -> pl.Expr:
    """Nearly every row, found without looking at each in turn."""
    cusip, text = pl.col("cusip"), pl.col("text")
    shaped = cusip.str.contains(r"""^[='"]*[0-9A-Za-z*@#]{7,12}"?$""") & cusip.str.contains(r"\d")
    names = [pl.col(term) for term in _NAMES if term in columns]
    whole = pl.all_horizontal(pl.col(term) != "" for term in ("account", *_TERMS) if term in columns)
    named = pl.any_horizontal(pl.lit(False), *(name.str.contains(r"\d") for name in names))
    other_terms = [pl.col(term) != "" for term in columns if term not in ("cusip", "open_par")]
    bare = ~pl.any_horizontal(other_terms) if len(other_terms) > 1 else pl.lit(False)
    labelled = text.str.contains(rf"(?i)\b(?:{_WORDS})\b")
    called_total = pl.any_horizontal(pl.col(term).str.contains("(?i)total") for term in columns)
    return shaped & (pl.col("open_par") != "") & ((whole & named & ~called_total) | ~(labelled | bare))


def _shape(name: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "A", name))


class _Judge:
    def __init__(self, header: Header, columns: dict[str, int], cells: dict[str, pl.Series], plain: pl.Series) -> None:
        self.header, self.columns = header, columns
        self.signature = header.signature
        self.terms = [term for term in _TERMS if term in columns]

        def usual(term: str) -> list[str]:
            return cells[term].filter(plain).unique(maintain_order=True).head(1_000).to_list() if term in cells else []

        self.accounts = set(usual("account")) - {""}
        self.shapes = {_shape(reference) for reference in usual("reference") if reference}

    def why_skipped(self, row: Row) -> str:
        """Blank for a trade."""
        cells = row[1]
        filled = [cell for cell in cells if cell]
        if all(_RULE.fullmatch(cell) for cell in filled):
            return RULE
        if signature(cells) == self.signature:
            return HEADER
        held = {term: cell_at(cells, column) for term, column in self.columns.items()}
        held = {term: cell for term, cell in held.items() if cell and cell.lower() not in NOTHING}
        if all(re.fullmatch(r"\$? ?(?:0+(?:[.,]0+)?|-)", cell) for cell in filled):
            return NOTE
        terms = [term for term in self.terms if could_be(term, held.get(term, ""))]
        named = self._named(held)
        labels = {column: cell for column, cell in enumerate(cells) if _LABEL.search(cell)}
        if labels and self._is_total(labels, terms, named):
            return TOTAL
        if any(is_error(held.get(term, "")) for term in ("cusip", "open_par", *_NAMES)):
            return ""
        if could_be("open_par", held.get("open_par", "")):
            bare = not named and not {"price", "settlement_date"} & set(terms)
            only_cusip = set(held) == {"cusip", "open_par"} and "cusip" in terms and len(self.columns) > 3
            garbled = "cusip" in held and any(map(str.isdigit, held["cusip"]))
            return UNLABELLED if only_cusip or (bare and not garbled) else ""
        of_an_account = held.get("account") in self.accounts and len(filled) > 1
        if "cusip" in terms or len(terms) > 1 or named or of_an_account or self._is_misplaced_trade(cells):
            return ""
        return NOTE

    def _named(self, held: dict[str, str]) -> bool:
        """Whether it has a reference or number such as the trades have."""
        reference, number = held.get("reference", ""), held.get("trade_number", "")
        like_others = _shape(reference) in self.shapes or not self.shapes and " " not in reference
        # Digits alone are as likely a count, a date or a sum, unless the row has a trade's other terms.
        telling = any(map(str.isdigit, reference)) and (any(map(str.isalpha, reference)) or len(held) > 3)
        numbered = number.isdigit() and len(number) > 4 and (len(number) == 10 or len(held) > 3)
        return (like_others and telling and not _LABEL.search(reference)) or numbered

    def _is_total(self, labels: dict[int, str], terms: list[str], named: bool) -> bool:
        """A row with a trade's own terms is a trade, whatever its words say."""
        if named and len(terms) >= min(2, len(self.terms)):
            return False
        words_only = [self.columns.get(term) for term in ("account", "trade_number", *_TERMS)]
        plain = [column for column, label in labels.items() if re.match(_NOTHING_BUT_A_LABEL, label)]
        if plain:
            in_a_remark = all(column not in (*words_only, self.columns.get("reference")) for column in plain)
            return not (in_a_remark and len(terms) == len(self.terms) > 2)
        if "cusip" not in terms:
            return len(terms) < 3
        in_place_of_a_term = any(column in (*words_only, self.columns.get("reference")) for column in labels)
        return len(terms) < len(self.terms) and (in_place_of_a_term or terms == ["cusip"])

    def _is_misplaced_trade(self, cells: list[str]) -> bool:
        """Shifted, or written with another delimiter, as against a sentence that mentions a CUSIP."""
        text = BETWEEN.join(cells)
        parts = [part.strip(' "') for part in re.split(r"[\x1f,;\t|~^]|\s\s", text)]
        if len(parts) > 2 and any(map(CUSIP.fullmatch, parts)):
            return True
        spaced = text.replace(BETWEEN, " ").split()
        figures = sum(any(map(str.isdigit, word)) for word in spaced)
        return any(map(CUSIP.fullmatch, spaced)) and figures >= 3 and figures * 2 >= len(spaced)
