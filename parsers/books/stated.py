"""Extracts the figures that a row of totals states, and works out from its label which trades they cover."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from parsers.books.dates import is_date
from parsers.books.table import cell_at
from parsers.books.values import SIDES

_COUNT_AFTER = re.compile(r"(?<![\w.,/-])(\d[\d,]{0,10}) (?:open |detail )?(?:rows?|records?|trades?|items?)\b", re.I)
_COUNTS = re.compile(r"\b(?:count|rows?|records?|trades|items|lines)\b", re.IGNORECASE)
_TRAILER = re.compile(r"(?:trl|trlr|trailer|eof|t)\W*", re.IGNORECASE)
_SUMS = re.compile(r"total|\b(?:sum|net|gross)\b", re.IGNORECASE)
_NOT_PAR = re.compile(
    r"\b(?:average|avg|min|max|proceeds|money|principal|accrued|interest|p&l|pnl|page \d|(?<!par )(?<!face )value)\b",
    re.I,
)
_FIGURE_AT_END = re.compile(r"(.*[A-Za-z].*?)(?:[:=]\s*|\s+)([-(]?\$?\d[\d,.]*(?: ?MM)?\)?)\.?")
_FILLER = re.compile(
    r"\b(?:(?:sub|grand)?totals?|sub|grand|sum|net|gross|position|open|par|face|value|amount|quantity|qty|of|for|all"
    r"|the|report|count|number|no|rows?|records?|trades?|items?|lines|affected|selected|tbas?|account|cusip|contra|s)\b",
    re.IGNORECASE,
)
_SIDE_WORDS = {word: side for name, side in SIDES.items() if len(name) > 1 for word in (name, name + "s")}


@dataclass
class Stated:
    """One total of par, in cents, or one count of trades, as the file states it."""

    line: int
    label: str
    figure: Literal["par", "count"]
    value: int
    side: str = ""
    names: list[str] = field(default_factory=list)  # the row's other words, which may name a group of trades
    only_if_it_agrees: bool = False  # the number may be something else, so a mismatch is not reported
    in_a_trailer: bool = False  # a trailer's figures cover the whole file


def could_state_a_figure(cells: list[str]) -> bool:
    """Whether a title or note plainly states a total or count, as in "Number of trades: 12"."""
    text = " ".join(filter(None, cells))
    counted = (
        r"\W*(?:total |number of |no\.? of )?(?:open )?(?:count|(?:row|record|trade|item)(?:s| count))\W+\d[\d,]*\W*"
    )
    summed = r"\W*(?:grand )?(?:total|net)(?: open)?(?: par| face| position)?\W+\d[\d,.]*\W*"
    return bool(re.fullmatch(f"{counted}|{summed}|t \\d+.*", text, re.IGNORECASE))


def figures(line: int, cells: list[str], columns: dict[str, int], par: Callable[[str], int]) -> Iterator[Stated]:
    """Yields each total or count in one row. `par` parses an amount as this file writes it."""
    texts, numbers, cells = [], {}, _with_amount_rejoined(cells, columns["open_par"])
    for column, cell in enumerate(cells):
        if cell and _number(cell, par) is not None and column != columns.get("cusip" if len(cell) == 9 else ""):
            numbers[column] = cell
        elif cell and not cell.startswith("#"):
            texts.append(cell)
    label = " ".join(texts)[:100]
    if _NOT_PAR.search(label):
        return
    par_cell = numbers.pop(columns["open_par"], "")
    other_numbers = [
        (cell, column not in columns.values() or column == columns.get("price")) for column, cell in numbers.items()
    ]
    counted = _COUNT_AFTER.search(label)
    texts = [_COUNT_AFTER.sub("", text) for text in texts]
    if texts and not (par_cell or other_numbers) and (ending := _FIGURE_AT_END.fullmatch(texts[-1])):
        texts[-1], other_numbers = ending[1], [(ending[2], False)]
    side, names = _side_and_names(texts, cell_at(cells, columns.get("side")))
    trailer = bool(_TRAILER.fullmatch(cells[0]))

    def stated(figure: Literal["par", "count"], cell: str, doubtful: bool = False) -> Iterator[Stated]:
        whole = re.sub(r"[,.](?=\d{3})|[.,]00?$", "", cell)
        value = _number(cell, par) if figure == "par" else int(whole) if re.fullmatch(r"[0-9]{1,9}", whole) else None
        if value is not None:
            yield Stated(line, label, figure, value, side, [] if trailer else names, doubtful, trailer)

    if counted:
        yield from stated("count", counted[1], doubtful=bool(names) and not par_cell)
    says_count = not counted and (trailer or bool(_COUNTS.search(label)))
    other_numbers = [(cell, elsewhere) for cell, elsewhere in other_numbers if not (len(cell) == 8 and is_date(cell))]
    if par_cell and says_count and not other_numbers and (not _SUMS.search(label) or len(par_cell) < 5):
        par_cell, other_numbers = "", [(par_cell, False)]
    if par_cell:
        yield from stated("par", par_cell)
    for place, (cell, elsewhere) in enumerate(other_numbers):
        small = bool(re.fullmatch(r"0*\d{1,4}", cell))
        if says_count and place == 0 and (small or not _SUMS.search(label)):
            yield from stated("count", cell, elsewhere and bool(par_cell))
        elif (
            len(other_numbers) == 1
            and not (par_cell or elsewhere or small or says_count or trailer)
            and _SUMS.search(label)
        ):
            yield from stated("par", cell)
        else:
            yield from stated("count", cell, doubtful=True)
            yield from stated("par", cell, doubtful=True) if not par_cell else ()


def _with_amount_rejoined(cells: list[str], column: int) -> list[str]:
    """Rejoins a total that was split at its commas. Totals often lack quotes even where the trades have them."""
    spilt = re.match(
        r"[-($]*\d{1,3}(?:,\d{3}(?=,\d{3})|,000)(?:,\d{3})*(?:\.\d\d)?\)?(?=,|$)", ",".join(cells[column:])
    )
    return [*cells[:column], spilt[0]] if spilt and "," not in cells[column] else cells


def _number(cell: str, par: Callable[[str], int]) -> int | None:
    with suppress(ValueError):
        return par(cell)
    return None


def _side_and_names(texts: list[str], in_side_column: str) -> tuple[str, list[str]]:
    """Returns the side that the row names, if any, and its words other than filler such as "total" and "par"."""
    sides = {SIDES.get(in_side_column.lower(), "")} if in_side_column.isalpha() else set()
    names = []
    for text in texts:
        if text == in_side_column and text.lower() in SIDES:
            continue
        words = _FILLER.sub(" ", text).replace(":", " ").split()
        sides |= {_SIDE_WORDS.get(word.lower().strip("()"), "") for word in words}
        if name := " ".join(word for word in words if word.lower().strip("()") not in _SIDE_WORDS).strip(" -*=()."):
            names.append(name)
    sides.discard("")
    return sides.pop() if len(sides) == 1 else "", names
