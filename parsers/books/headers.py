"""Finding the header row of the firm's file, and what each of its columns is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from parsers.books.grid import Grid

LABELS = {
    "account": "Account",
    "reference": "Ref",
    "trade_number": "Trade Number",
    "cusip": "CUSIP",
    "side": "Side",
    "open_par": "Open Par",
    "price": "Price",
    "settlement_date": "Settlement Date",
    "contra": "Contra",
    "as_of": "As Of",
}
REQUIRED = ("cusip", "open_par")
# In order of preference: a file with both "Open Par" and "Par" means the first.
_SYNONYMS = {
    "account": "mbsdaccount ficcaccount account acct accountid accountsymbol accountno accountnumber acctno",
    "reference": "ref xref reference refno refnumber referencenumber ourref internalref internalxref firmref "
    "traderef tradereference ticket ticketno ticketnumber ticketid dealid",
    "trade_number": "tradenumber tradeno tradenum tradenbr ficctradenumber mbsdtradenumber ficctradeno trade",
    "cusip": "cusip tbacusip cusipno cusipnumber securityid security",
    "side": "side bs buysell buyorsell direction ps purchasesale longshort",
    "open_par": "openpar openface openquantity openqty openamount remainingpar par face quantity qty "
    "paramount parvalue faceamount facevalue currentface notional",
    "price": "settlementprice settleprice price px tradeprice",
    "settlement_date": "settlementdate settledate settdate settlement settle settledt sd valuedate",
    "contra": "contra counterparty contraaccount contraparty contraid cpty",
    "as_of": "asof asofdate businessdate positiondate reportdate",
}
_SEARCHED_ROWS = 30
_CUSIP = re.compile(r"\d[0-9A-Za-z]{7}\d")

# A remembered mapping: a header's signature, to each field's column number.
Mappings = Mapping[str, Mapping[str, int]]


@dataclass(frozen=True)
class Header:
    position: int  # among the grid's rows
    cells: list[str]
    columns: Mapping[str, int]
    remembered: bool = False

    @property
    def signature(self) -> str:
        return signature(self.cells)

    @property
    def unknown(self) -> list[str]:
        return [cell for n, cell in enumerate(self.cells) if cell and n not in self.columns.values()]


def _key(cell: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"\((\$|usd|%)\)", "", cell.casefold()))


def signature(cells: list[str]) -> str:
    return "|".join(map(_key, cells)).rstrip("|")


def recognise(cells: list[str]) -> dict[str, int]:
    keys = [_key(cell) for cell in cells]
    columns = {}
    for field, synonyms in _SYNONYMS.items():
        found = next((name for name in synonyms.split() if name in keys), None)
        # Two columns of one name are for a person to choose between.
        if found and keys.count(found) == 1:
            columns[field] = keys.index(found)
    return columns


def find_header(grid: Grid, mappings: Mappings) -> Header | None:
    """The row that names the columns, or none if this is no table of trades."""
    top = [cells for _, cells in grid.rows[:_SEARCHED_ROWS]]
    for position, cells in enumerate(top):
        if (columns := mappings.get(signature(cells))) is not None:
            return Header(position, cells, columns, remembered=True)
    guesses = [Header(position, cells, recognise(cells)) for position, cells in enumerate(top)]
    best = max(guesses, key=lambda header: len(header.columns), default=None)
    if best and len(best.columns) >= 3:
        return best
    # Headers in other words: the row above the first that holds something like a CUSIP.
    for guess, below in zip(guesses, top[1:], strict=False):
        if sum(map(bool, guess.cells)) >= 2 and any(_CUSIP.fullmatch(cell) for cell in below):
            return guess
    return None
