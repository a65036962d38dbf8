"""Finding the rows whose terms agree with a given row's, without trying every pair."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from heapq import merge
from typing import Any

Terms = dict[str, Any]
EXACT_TERMS = ("trade_number", "cusip", "side", "price", "contra")
_Terms = tuple[Any, ...]
_Given = tuple[int, ...]  # the places of the terms that a row has
_Shelf = list[tuple[int, int]]  # the par and place of rows that agree on some terms, in order


def _terms(row: Terms) -> _Terms:
    """A date is two terms, since day 00 is a month with no day."""
    settles = row["settlement_date"]
    month, day = (None, 0) if settles is None else divmod(settles, 100)
    return (*(row[term] for term in EXACT_TERMS), month, day or None)


def _given(terms: _Terms) -> _Given:
    return tuple(place for place, term in enumerate(terms) if term is not None)


def same_terms(book: Terms, trade: Terms) -> bool:
    """All but par agree, so far as both sides have them. A row that names one trade is never another."""
    return all(None in pair or pair[0] == pair[1] for pair in zip(_terms(book), _terms(trade), strict=True))


class Unmatched:
    """One side's rows. Each question is answered as `same_terms` would, in the order in which they were given."""

    def __init__(self, rows: list[Terms]) -> None:
        self._rows, self._terms = rows, [_terms(row) for row in rows]
        self._free = {id(row): place for place, row in enumerate(rows)}
        self._by_given: dict[_Given, list[int]] = defaultdict(list)
        for place, terms in enumerate(self._terms):
            self._by_given[_given(terms)].append(place)
        # By the terms that its rows have, then by those that a row asked about shares with them.
        self._indexes: dict[_Given, dict[_Given, dict[_Terms, _Shelf]]] = defaultdict(dict)

    def __iter__(self) -> Iterator[Terms]:
        return (self._rows[place] for place in self._free.values())

    def of_equal_par(self, other: Terms) -> Iterator[Terms]:
        def equal(shelf: _Shelf) -> Iterator[int]:
            par = other["open_par"]
            return (shelf[at][1] for at in range(bisect_left(shelf, (par,)), bisect_left(shelf, (par + 1,))))

        return (self._rows[place] for place in merge(*map(equal, self._shelves(other))))

    def of_less_par(self, other: Terms) -> Iterator[Terms]:
        less = (shelf[: bisect_left(shelf, (other["open_par"],))] for shelf in self._shelves(other))
        for place in sorted(place for part in less for _, place in part):
            yield self._rows[place]

    def remove(self, *rows: Terms) -> None:
        for row in rows:
            place = self._free.pop(id(row))
            terms = self._terms[place]
            for shared, index in self._indexes[_given(terms)].items():
                shelf = index[tuple(terms[at] for at in shared)]
                del shelf[bisect_left(shelf, (row["open_par"], place))]

    def _shelves(self, other: Terms) -> Iterator[_Shelf]:
        terms = _terms(other)
        for given in self._by_given:
            shared = tuple(at for at in given if terms[at] is not None)
            if shared not in self._indexes[given]:
                self._indexes[given][shared] = self._index(given, shared)
            if shelf := self._indexes[given][shared].get(tuple(terms[at] for at in shared)):
                yield shelf

    def _index(self, given: _Given, shared: _Given) -> dict[_Terms, _Shelf]:
        index: dict[_Terms, _Shelf] = defaultdict(list)
        free = (place for place in self._by_given[given] if id(self._rows[place]) in self._free)
        for par, place in sorted((self._rows[place]["open_par"], place) for place in free):
            index[tuple(self._terms[place][at] for at in shared)].append((par, place))
        return index
