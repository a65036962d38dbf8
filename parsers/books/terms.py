"""The terms of a trade, and the headings that firms give them."""

import re
from collections.abc import Iterable
from functools import lru_cache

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
# A CUSIP, or the ISIN around one. Nine digits alone are more often an amount.
CUSIP = re.compile(r"(?:US)?(?=\d*[A-Z])\d[0-9A-Z]{7}\d\d?", re.IGNORECASE | re.ASCII)

# These headings are so specific that they win over a vaguer heading for the same term, with no question asked.
_EXACT = {
    "account": "mbsdaccount ficcaccount",
    "trade_number": "ficctradenumber mbsdtradenumber ficctradeno mbsdtradeno",
    "open_par": "openpar openface openquantity openqty remainingpar openparvalue openparamount openparamt "
    "openfacevalue openfaceamount remainingface remainingquantity remainingqty outstandingpar unsettledpar "
    "paropen faceopen parremaining",
    "price": "settlementprice settleprice",
}
# The other headings of each term, in order of preference.
_PLAIN = {
    "account": "account acct accountid accountsymbol accountno accountnumber acctno accountcode",
    "reference": "ref xref reference refno refnumber referencenumber ourref internalref internalxref firmref "
    "traderef tradereference ticket ticketno ticketnumber ticketid dealid",
    "trade_number": "tradenumber tradeno tradenum tradenbr trade",
    "cusip": "cusip tbacusip cusipno cusipnumber securityid security isin",
    "side": "side bs buysell buyorsell direction ps purchasesale longshort",
    "open_par": "par face quantity qty paramount parvalue faceamount facevalue openamount currentface notional",
    "price": "price px tradeprice",
    "settlement_date": "settlementdate settledate settdate settlement settle settledt sd valuedate",
    "contra": "contra contracode contraid contraaccount counterparty contraparty cpty counterpartycode "
    "counterpartyid cptycode cptyid",
    "as_of": "asof asofdate businessdate positiondate reportdate",
}
EXACT = {name for names in _EXACT.values() for name in names.split()}
SYNONYMS = {term: f"{_EXACT.get(term, '')} {names}".split() for term, names in _PLAIN.items()}
TERM_OF = {name: term for term, names in SYNONYMS.items() for name in names}

# Headings that may hold a term, but only a person can say so. They are matched against a heading's words.
HINTS = {
    "account": r"\b(?:acc(?:oun)?t|participant|entity)\b",
    "reference": r"\b(?:x?ref\w*|ticket|deal|order|id)\b",
    "trade_number": r"\b(?:trade|trd|ficc|mbsd)\b",
    "cusip": r"\b(?:cusip|isin|sec\w*)\b",
    "side": r"\b(?:side|buy|dir\w*|action|type)\b",
    "open_par": r"\b(?:par|face|qty|quantity|notional|nominal|size|amt|amount|position|balance)\b",
    "price": r"\b(?:price|px|prc|level)\b",
    "settlement_date": r"\b(?:sett?l?\w*|stl\w*|delivery|value date)\b",
    "contra": r"\b(?:contra\w*|counter ?party|cpty|cp|broker|dealer|customer|client|street)\b",
}
_HARMLESS = re.compile(
    r"(?:trade|security|sec|product|pool)?(?:comments?|notes?|remarks?|memo|description|desc|status|state|type|name)"
    r"|trader(?:id|name)?|sales(?:person)?|desk|book|strategy|portfolio|trade(?:date|time|dt)?|td|security"
    r"|(?:entry|entered|created|updated|booked|checked|approved)(?:by|on|at|date|time)?|coupon|cpn|product|agency"
    r"|term|maturity|currency|ccy|factor|accrued(?:interest)?|(?:market|mkt|closing|close)(?:price|value)|mark|mtm"
    r"|pl|pnl|principal|proceeds|(?:net|settlement)(?:money|amount)|commission|row|line"
)
_THOUSANDS = r"\bthousands?\b|(?<![\d,.])0{3}(?:['’]?s)?(?![\d,])|\b1,?000['’]?s\b|\bx ?1,?000(?![\d,])"
_MILLIONS = r"\bmillions?\b|\b(?:mm|mn|mio|mln|mil)s?\b(?![/-])|0{3},?0{3}['’]?s?\b"


@lru_cache(maxsize=4096)
def key(cell: str) -> str:
    """Returns a heading without its case, spacing and punctuation. Stored mappings depend on this staying the same."""
    return re.sub(r"[\W_]", "", re.sub(r"\((\$|usd|%)\)", "", cell.casefold()))


def words(cell: str) -> str:
    """Returns a heading as lower-case words with spaces between, so that "OpenPar" becomes "open par"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", cell)
    return re.sub(r"[\W_]+", " ", spaced).strip().casefold()


def terms_named(cells: Iterable[str]) -> int:
    """Counts the different terms that these cells name as headings."""
    return len({TERM_OF.get(key(cell)) for cell in cells if cell} - {None})


def is_harmless(heading: str) -> bool:
    """Whether a heading, such as "Comment" or "Trader", is known not to be a term and so can be ignored."""
    return bool(_HARMLESS.fullmatch(key(heading)))


def unit_in_heading(heading: str) -> int | None:
    """Returns the unit of par that a heading most likely names, if any.

    M means thousands on a bond desk and millions elsewhere. It is taken as thousands.
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|_", " ", heading).casefold()
    if re.search(_MILLIONS + r"|\b(?:bn|billions?)\b", text):
        return 1_000_000
    return 1_000 if re.search(_THOUSANDS + r"|\b[km]\b|\bthous", text) else None


def unit_in_note(text: str) -> int | None:
    """Returns the unit of par that a title or footnote plainly states, as in "Amounts in thousands"."""
    match = re.search(
        r"(?:\bin |\(|\$|\busd ?|^)(?:us\$|\$|usd)? ?(thousands?|millions?|['’]?000(?:['’]?s)?|mm)(?![\w,./-]\w|\w)",
        text.casefold(),
    )
    return unit_in_heading(match[1]) if match else None
