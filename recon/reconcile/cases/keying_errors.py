"""Recognises common keying errors, and finds the unmatched trades that an unmatched row of the books may be.

Throughout, `ours` is a row of the firm's books and `theirs` is a trade at FICC.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from parsers.codes import FICC_CONTRAS
from parsers.values import unscaled
from recon.reconcile.cases.diagnosis import StoredRecord
from recon.rules.books.against_street import TERMS
from recon.rules.core.money import PRICE

_FEWEST_TERMS = 4  # a near match needs at least this many terms that both sides have


def differing(ours: StoredRecord, theirs: StoredRecord) -> list[str]:
    """Return the terms that differ. A term that either side lacks does not count."""
    return [term for term in _comparable(ours, theirs) if not same(term, ours[term], theirs[term])]


def same(term: str, ours: object, theirs: object) -> bool:
    """Whether two values of a term agree. A settlement month with no day agrees with any day of that month."""
    if (
        term == "settlement_date"
        and isinstance(ours, int)
        and isinstance(theirs, int)
        and not (ours % 100 and theirs % 100)
    ):
        return ours // 100 == theirs // 100
    return ours == theirs or (term == "contra" and ours in FICC_CONTRAS and theirs in FICC_CONTRAS)


def _comparable(ours: StoredRecord, theirs: StoredRecord) -> list[str]:
    return [term for term in TERMS if ours[term] is not None and theirs[term] is not None]


def keying_error(term: str, ours: StoredRecord, theirs: StoredRecord) -> str:
    """Return the name of the keying error that would explain this term's difference, or "" if none would."""
    if term == "side":
        return "a flipped side"
    if term == "price" and _is_32nds_as_decimals(unscaled(ours[term], PRICE), unscaled(theirs[term], PRICE)):
        return "32nds typed as decimals"
    if term in ("price", "open_par"):
        typed, right = str(ours[term]), str(theirs[term])
        wrong = [place for place, pair in enumerate(zip(typed, right, strict=False)) if pair[0] != pair[1]]
        swapped = len(wrong) == 2 and wrong[1] - wrong[0] == 1 and sorted(typed) == sorted(right)
        if point_moved(ours[term], theirs[term]) or (len(typed) == len(right) and (len(wrong) == 1 or swapped)):
            return "a slipped digit"
    return ""


def point_moved(typed: int, right: int) -> bool:
    return str(typed).rstrip("0") == str(right).rstrip("0")


def _is_32nds_as_decimals(typed: Decimal, right: Decimal) -> bool:
    """101-16+ may have been typed as 101.16, 101.164 or 101.165."""
    whole, ticks = int(right), right % 1 * 32
    plain = whole + Decimal(int(ticks)) / 100
    return typed in (plain, plain + ticks % 1 * 8 / 1000, whole + ticks / 100)


def is_near(ours: StoredRecord, theirs: StoredRecord) -> bool:
    """Whether a row is close enough to a trade to be that trade, keyed wrongly.

    One term may differ. Unrelated trades often share a CUSIP, side, date and contra, so two terms may differ only if
    the price and CUSIP agree, or if both differences are well-known keying errors.
    """
    terms = differing(ours, theirs)
    if len(_comparable(ours, theirs)) < _FEWEST_TERMS or len(terms) > 2:
        return False
    same_price = ours["price"] is not None and "price" not in terms
    return (
        len(terms) < 2
        or (same_price and "cusip" not in terms)
        or all(_suggests_keying_error(term, ours, theirs) for term in terms)
    )


def _suggests_keying_error(term: str, ours: StoredRecord, theirs: StoredRecord) -> bool:
    """A par never counts, because the round pars of unrelated trades often differ in just one digit."""
    return term != "open_par" and bool(keying_error(term, ours, theirs))


def near_matches(
    rows: Sequence[StoredRecord], trades: Sequence[StoredRecord], most: int = 500_000
) -> list[tuple[StoredRecord, StoredRecord]] | None:
    """Return every row and trade that are a near match, or None if there are more than `most` candidates to try."""
    candidates: dict[object, list[StoredRecord]] = defaultdict(list)
    for trade in trades:
        candidates[trade["cusip"]].append(trade)
        candidates[trade["price"], trade["open_par"]].append(trade)
    if sum(len(candidates[row["cusip"]]) + len(candidates[row["price"], row["open_par"]]) for row in rows) > most:
        return None
    return [
        (row, trade)
        for row in rows
        for trade in (
            *candidates[row["cusip"]],
            *(trade for trade in candidates[row["price"], row["open_par"]] if trade["cusip"] != row["cusip"]),
        )
        if is_near(row, trade)
    ]
