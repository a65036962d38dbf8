"""How a ticket may have been keyed wrongly, and which unmatched row is which unmatched trade."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from parsers.values import unscaled
from recon.reconcile.cases.diagnosis import StoredRecord
from recon.rules.books.against_street import TERMS
from recon.rules.core.money import PRICE

_FEWEST_TERMS = 4


def differing(ours: StoredRecord, theirs: StoredRecord) -> list[str]:
    """A term that either side lacks does not differ."""
    return [term for term in _comparable(ours, theirs) if not same(term, ours[term], theirs[term])]


def same(term: str, ours: object, theirs: object) -> bool:
    if (
        term == "settlement_date"
        and isinstance(ours, int)
        and isinstance(theirs, int)
        and not (ours % 100 and theirs % 100)
    ):
        return ours // 100 == theirs // 100
    return ours == theirs


def _comparable(ours: StoredRecord, theirs: StoredRecord) -> list[str]:
    return [term for term in TERMS if ours[term] is not None and theirs[term] is not None]


def keying_error(term: str, ours: StoredRecord, theirs: StoredRecord) -> str:
    """Its name, or nothing if the difference is not a well-known one."""
    if term == "side":
        return "a flipped side"
    if term == "price" and _is_32nds_as_decimals(unscaled(ours[term], PRICE), unscaled(theirs[term], PRICE)):
        return "32nds typed as decimals"
    if term in ("price", "open_par"):
        typed, right = str(ours[term]), str(theirs[term])
        wrong = [place for place, pair in enumerate(zip(typed, right, strict=False)) if pair[0] != pair[1]]
        swapped = len(wrong) == 2 and wrong[1] - wrong[0] == 1 and sorted(typed) == sorted(right)
        moved = typed.rstrip("0") == right.rstrip("0")
        if moved or (len(typed) == len(right) and (len(wrong) == 1 or swapped)):
            return "a slipped digit"
    return ""


def _is_32nds_as_decimals(typed: Decimal, right: Decimal) -> bool:
    """101-16+ may have been typed as 101.16, 101.164 or 101.165."""
    whole, ticks = int(right), right % 1 * 32
    plain = whole + Decimal(int(ticks)) / 100
    return typed in (plain, plain + ticks % 1 * 8 / 1000, whole + ticks / 100)


def is_near(ours: StoredRecord, theirs: StoredRecord) -> bool:
    """Trades share a CUSIP, side, date and contra by chance, so a second difference needs more to show for it."""
    apart = differing(ours, theirs)
    if len(_comparable(ours, theirs)) < _FEWEST_TERMS or len(apart) > 2:
        return False
    same_price = ours["price"] is not None and "price" not in apart
    return (
        len(apart) < 2
        or (same_price and "cusip" not in apart)
        or all(_is_telling(term, ours, theirs) for term in apart)
    )


def _is_telling(term: str, ours: StoredRecord, theirs: StoredRecord) -> bool:
    """Round pars differ in one digit all the time."""
    return term != "open_par" and bool(keying_error(term, ours, theirs))


def near_matches(
    rows: Sequence[StoredRecord], trades: Sequence[StoredRecord], most: int = 500_000
) -> list[tuple[StoredRecord, StoredRecord]] | None:
    """Every near pair, or None if there are too many candidates to try."""
    alike: dict[object, list[StoredRecord]] = defaultdict(list)
    for trade in trades:
        alike[trade["cusip"]].append(trade)
        alike[trade["price"], trade["open_par"]].append(trade)
    if sum(len(alike[row["cusip"]]) + len(alike[row["price"], row["open_par"]]) for row in rows) > most:
        return None
    return [
        (row, trade)
        for row in rows
        for trade in (
            *alike[row["cusip"]],
            *(trade for trade in alike[row["price"], row["open_par"]] if trade["cusip"] != row["cusip"]),
        )
        if is_near(row, trade)
    ]
