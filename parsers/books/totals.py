"""Proves a books file's own totals, subtotals and counts against its trades."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from parsers.books.reading import Total
from parsers.books.stated import Stated
from parsers.books.table import Rows
from parsers.books.values import unguarded

_NET = re.compile(r"\bnet\b", re.IGNORECASE)
_PAR = pl.col("open_par").cast(pl.Int128)
_SIDE = pl.col("side").fill_null("")
_PARTS = {
    "bought": _PAR * (_SIDE == "B"),
    "sold": _PAR * (_SIDE == "S"),
    "unsided": _PAR * (_SIDE == ""),
    "buys": (_SIDE == "B").cast(pl.Int64),
    "sells": (_SIDE == "S").cast(pl.Int64),
    "rows": pl.col("line").is_not_null().cast(pl.Int64),
}


class Sums(NamedTuple):
    """The par, in cents, and the number of trades in a set of rows, by side."""

    bought: int = 0
    sold: int = 0
    unsided: int = 0
    buys: int = 0
    sells: int = 0
    rows: int = 0

    def less(self, other: "Sums") -> "Sums":
        return Sums(*(value - other_value for value, other_value in zip(self, other, strict=True)))

    def measures(self, stated: Stated) -> list[int]:
        """Returns every value that would be correct for the stated figure, given its label.

        Firms differ on whether a buy or a sell is negative, so both signs are allowed.
        """
        if stated.figure == "count":
            return [{"B": self.buys, "S": self.sells}.get(stated.side, self.rows)]
        net = self.bought - self.sold + self.unsided
        if _NET.search(stated.label):
            return [net, -net]
        if stated.side and not self.unsided:
            par = self.bought if stated.side == "B" else self.sold
            return [par, -par]
        gross = self.bought + self.sold + self.unsided
        return [gross] if re.search(r"\bgross\b", stated.label, re.IGNORECASE) else [gross, net, -net]


def sums(trades: pl.DataFrame) -> Sums:
    parts = {name: part.sum() for name, part in _PARTS.items()}
    found = [some.select(**parts).row(0) for some in trades.select("line", "side", "open_par").iter_slices(50_000)]
    return Sums(*map(sum, zip(*found, strict=True)))


class Prover:
    """Proves stated figures against one set of trades.

    `marks` are the line numbers of all the totals, and `headings` are those of rows that may start a group of trades.
    """

    def __init__(self, trades: pl.DataFrame, rows: Rows, marks: list[int], headings: list[int]) -> None:
        self.trades, self.rows = trades.select("line", "side", "open_par"), rows
        self.whole = sums(trades)
        lines = sorted({*marks, *headings})
        places = trades["line"].search_sorted(pl.Series(lines, dtype=pl.Int32))
        running = [
            pl.concat([pl.Series([0], dtype=pl.Int128), trades.select(part.cast(pl.Int128).cum_sum()).to_series()])
            .gather(places)
            .to_list()
            for part in _PARTS.values()
        ]
        # The sums of all the trades above each total or heading.
        self.above = {line: Sums(*values) for line, *values in zip(lines, *running, strict=True)}
        # A run is the lines of totals with no trade between them. Its key is the number of trades above it.
        self.runs: dict[int, list[int]] = {}
        for line in sorted(set(marks)):
            self.runs.setdefault(self.above[line].rows, []).append(line)
        self.blocks = self._blocks(lines, set(marks))
        self.column_of: dict[str, int] | None = None
        self.groups: dict[tuple[int, ...], dict[tuple[str, ...], Sums]] = {}

    def _blocks(self, lines: list[int], marks: set[int]) -> dict[int, list[Sums]]:
        """Returns, for each total's line, the sums of each block of consecutive trades that it may cover.

        When two totals are adjacent, the second may cover a wider group than the first.
        """
        blocks: dict[int, list[Sums]] = {}
        opened = [Sums()] * 4  # where the group of each depth began
        heading, depth, last = Sums(), 0, Sums()
        for line in lines:
            here = self.above[line]
            if here.rows > last.rows:
                opened, depth = [last] * min(depth, 4) + opened[depth:], 0
            last = here
            if line in marks:
                blocks[line] = [here.less(start) for start in (*opened[: depth + 1], heading) if start.rows < here.rows]
                depth += 1
            elif not depth or here.rows < self.whole.rows:
                heading = here
        if 0 in self.runs:  # a total is above the first trade, so totals may come before their groups
            starts = [self.above[run[0]] for run in self.runs.values()]
            for run, start, end in zip(self.runs.values(), starts, [*starts[1:], self.whole], strict=True):
                for line in run:
                    blocks[line].append(end.less(start))
        return blocks

    def prove(self, stated: Stated) -> Total | None:
        """Compares a stated figure with each set of trades that it may cover.

        Returns None if the figure matches none of them, but may not be a total or may cover trades that we cannot
        identify.
        """
        group = self._group(stated.names) if stated.names else None
        scopes = list(self._scopes(stated, group))
        agrees = any(stated.value in scope.measures(stated) for scope in scopes)
        in_a_list = len(self.runs[self.above[stated.line].rows]) > 1
        needs_sides = self.whole.unsided and (stated.side or _NET.search(stated.label))
        if not agrees and (stated.only_if_it_agrees or needs_sides or (stated.names and group is None and in_a_list)):
            return None
        measures = [measure for scope in ([group] if group else scopes) for measure in scope.measures(stated)]
        nearest = min(measures, key=lambda m: abs(m - stated.value))
        return Total(
            stated.line, stated.label, stated.figure, stated.value, stated.value if agrees else nearest, agrees
        )

    def _scopes(self, stated: Stated, group: Sums | None) -> Iterator[Sums]:
        """Yields the sums of each set of trades that the figure may cover."""
        of_everything = stated.in_a_trailer or "grand" in stated.label.lower()
        blocks = [] if of_everything and group is None else self.blocks[stated.line]
        if group is not None:
            yield group
            yield from (block for block in blocks if block.rows <= group.rows)
            return
        if not (blocks and "sub" in stated.label.lower()):
            yield self.whole
        yield from blocks
        if blocks:
            yield self.above[stated.line]  # a running total of everything above

    def _group(self, names: list[str]) -> Sums | None:
        """Returns the sums of the trades that have every one of the names in a cell, or None if none can be found.

        A name may be a CUSIP, an account or a trader, for example.
        """
        if self.column_of is None:
            self.column_of = {}
            for cells in self.rows.sample(2_000):
                for column, cell in enumerate(cells):
                    self.column_of.setdefault(unguarded(cell).upper(), column)
        wanted = {}
        for name in map(str.upper, names):
            for part in [name] if name in self.column_of else name.split():
                if part not in self.column_of:
                    return None
                wanted[self.column_of[part]] = part
        columns = tuple(sorted(wanted))
        if columns not in self.groups:
            if len(self.groups) > 20:  # each new set of columns costs a pass over the file
                return None
            keys = {f"key{n}": self.rows.column(n).str.strip_chars("=\"'").str.to_uppercase() for n in columns}
            keyed = self.trades.join(pl.DataFrame({"line": self.rows.lines, **keys}), "line")
            found = keyed.group_by(list(keys)).agg(**{name: part.sum() for name, part in _PARTS.items()})
            self.groups[columns] = {row[: len(keys)]: Sums(*row[len(keys) :]) for row in found.iter_rows()}
        return self.groups[columns].get(tuple(wanted[column] for column in columns))
