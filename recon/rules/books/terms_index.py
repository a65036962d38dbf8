"""An index that finds the rows whose terms agree with a given row's, without comparing every pair of rows."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from heapq import merge
from typing import Any

Terms = dict[str, Any]
EXACT_TERMS = ("trade_number", "cusip", "side", "price", "contra")
_TermValues = tuple[Any, ...]
_TermPositions = tuple[int, ...]  # positions in `_TermValues`, such as those of the terms that are not blank
_Bucket = list[tuple[int, int]]  # the (par, row index) of rows that share some terms, sorted


def _terms(row: Terms) -> _TermValues:
    """A row's terms, with None for a blank.

    Settlement month and day are separate terms, because day 00 means no day.
    """
    settles = row["settlement_date"]
    month, day = (None, 0) if settles is None else divmod(settles, 100)
    return (*(row[term] for term in EXACT_TERMS), month, day or None)


def _present_terms(terms: _TermValues) -> _TermPositions:
    return tuple(position for position, term in enumerate(terms) if term is not None)


def same_terms(book: Terms, trade: Terms) -> bool:
    """Whether every term but par agrees, ignoring a term that either side leaves blank.

    The trade number is a term, so a row that names one trade never matches another.
    """
    return all(None in pair or pair[0] == pair[1] for pair in zip(_terms(book), _terms(trade), strict=True))


class Unmatched:
    """The unmatched rows of one side.

    Look-ups compare terms as `same_terms` does, and keep the rows' original order.
    """

    def __init__(self, rows: list[Terms]) -> None:
        self._rows, self._terms = rows, [_terms(row) for row in rows]
        self._free = {id(row): row_index for row_index, row in enumerate(rows)}
        self._by_present_terms: dict[_TermPositions, list[int]] = defaultdict(list)
        for row_index, terms in enumerate(self._terms):
            self._by_present_terms[_present_terms(terms)].append(row_index)
        # Indexes are built on demand. The first key is the terms that the indexed rows have, and the second is those of
        # them that the row being looked up has too.
        self._indexes: dict[_TermPositions, dict[_TermPositions, dict[_TermValues, _Bucket]]] = defaultdict(dict)

    def __iter__(self) -> Iterator[Terms]:
        return (self._rows[row_index] for row_index in self._free.values())

    def of_equal_par(self, other: Terms) -> Iterator[Terms]:
        """The rows whose terms agree with `other` and whose open par is the same."""

        def equal(bucket: _Bucket) -> Iterator[int]:
            par = other["open_par"]
            return (bucket[at][1] for at in range(bisect_left(bucket, (par,)), bisect_left(bucket, (par + 1,))))

        return (self._rows[row_index] for row_index in merge(*map(equal, self._buckets(other))))

    def of_less_par(self, other: Terms) -> Iterator[Terms]:
        """The rows whose terms agree with `other` and whose open par is smaller."""
        less = (bucket[: bisect_left(bucket, (other["open_par"],))] for bucket in self._buckets(other))
        for row_index in sorted(row_index for part in less for _, row_index in part):
            yield self._rows[row_index]

    def remove(self, *rows: Terms) -> None:
        for row in rows:
            row_index = self._free.pop(id(row))
            terms = self._terms[row_index]
            for shared, index in self._indexes[_present_terms(terms)].items():
                bucket = index[tuple(terms[at] for at in shared)]
                del bucket[bisect_left(bucket, (row["open_par"], row_index))]

    def _buckets(self, other: Terms) -> Iterator[_Bucket]:
        terms = _terms(other)
        for present in self._by_present_terms:
            shared = tuple(at for at in present if terms[at] is not None)
            if shared not in self._indexes[present]:
                self._indexes[present][shared] = self._index(present, shared)
            if bucket := self._indexes[present][shared].get(tuple(terms[at] for at in shared)):
                yield bucket

    def _index(self, present: _TermPositions, shared: _TermPositions) -> dict[_TermValues, _Bucket]:
        index: dict[_TermValues, _Bucket] = defaultdict(list)
        free = (row_index for row_index in self._by_present_terms[present] if id(self._rows[row_index]) in self._free)
        for par, row_index in sorted((self._rows[row_index]["open_par"], row_index) for row_index in free):
            index[tuple(self._terms[row_index][at] for at in shared)].append((par, row_index))
        return index
