"""The figures that a row of totals states, and the rows that it says they are of."""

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
    line: int
    label: str
    figure: Literal["par", "count"]
    value: int
    side: str = ""
    names: list[str] = field(default_factory=list)  # what else the row says, which may name a group
    only_if_it_agrees: bool = False  # it stands where it could be some other figure
    in_a_trailer: bool = False  # which is of the whole file


def could_state_a_figure(cells: list[str]) -> bool:
    """For a title or note, which must say so plainly."""
    text = " ".join(filter(None, cells))
    counted = (
        r"\W*(?:total |number of |no\.? of )?(?:open )?(?:count|(?:row|record|trade|item)(?:s| count))\W+\d[\d,]*\W*"
    )
    summed = r"\W*(?:grand )?(?:total|net)(?: open)?(?: par| face| position)?\W+\d[\d,.]*\W*"
    return bool(re.fullmatch(f"{counted}|{summed}|t \\d+.*", text, re.IGNORECASE))


def figures(line: int, cells: list[str], columns: dict[str, int], par: Callable[[str], int]) -> Iterator[Stated]:
    texts, numbers, cells = [], {}, _rejoined(cells, columns["open_par"])
    for column, cell in enumerate(cells):
        if cell and _number(cell, par) is not None and column != columns.get("cusip" if len(cell) == 9 else ""):
            numbers[column] = cell
        elif cell and not cell.startswith("#"):
            texts.append(cell)
    label = " ".join(texts)[:100]
    if _NOT_PAR.search(label):
        return
    in_par = numbers.pop(columns["open_par"], "")
    loose = [
        (cell, column not in columns.values() or column == columns.get("price")) for column, cell in numbers.items()
    ]
    counted = _COUNT_AFTER.search(label)
    texts = [_COUNT_AFTER.sub("", text) for text in texts]
    if texts and not (in_par or loose) and (ending := _FIGURE_AT_END.fullmatch(texts[-1])):
        texts[-1], loose = ending[1], [(ending[2], False)]
    side, names = _group(texts, cell_at(cells, columns.get("side")))
    trailer = bool(_TRAILER.fullmatch(cells[0]))

    def stated(figure: Literal["par", "count"], cell: str, doubtful: bool = False) -> Iterator[Stated]:
        whole = re.sub(r"[,.](?=\d{3})|[.,]00?$", "", cell)
        value = _number(cell, par) if figure == "par" else int(whole) if re.fullmatch(r"[0-9]{1,9}", whole) else None
        if value is not None:
            yield Stated(line, label, figure, value, side, [] if trailer else names, doubtful, trailer)

    if counted:
        yield from stated("count", counted[1], doubtful=bool(names) and not in_par)
    says_count = not counted and (trailer or bool(_COUNTS.search(label)))
    loose = [(cell, elsewhere) for cell, elsewhere in loose if not (len(cell) == 8 and is_date(cell))]
    if in_par and says_count and not loose and (not _SUMS.search(label) or len(in_par) < 5):
        in_par, loose = "", [(in_par, False)]
    if in_par:
        yield from stated("par", in_par)
    for place, (cell, elsewhere) in enumerate(loose):
        small = bool(re.fullmatch(r"0*\d{1,4}", cell))
        if says_count and place == 0 and (small or not _SUMS.search(label)):
            yield from stated("count", cell, elsewhere and bool(in_par))
        elif len(loose) == 1 and not (in_par or elsewhere or small or says_count or trailer) and _SUMS.search(label):
            yield from stated("par", cell)
        else:
            yield from stated("count", cell, doubtful=True)
            yield from stated("par", cell, doubtful=True) if not in_par else ()


def _rejoined(cells: list[str], column: int) -> list[str]:
    """A total is often written with commas and no quotes, even where the trades are not."""
    spilt = re.match(
        r"[-($]*\d{1,3}(?:,\d{3}(?=,\d{3})|,000)(?:,\d{3})*(?:\.\d\d)?\)?(?=,|$)", ",".join(cells[column:])
    )
    return [*cells[:column], spilt[0]] if spilt and "," not in cells[column] else cells


def _number(cell: str, par: Callable[[str], int]) -> int | None:
    with suppress(ValueError):
        return par(cell)
    return None


def _group(texts: list[str], in_side_column: str) -> tuple[str, list[str]]:
    """The side that the row names, and its other words less those that any total has."""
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
