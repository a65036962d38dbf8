"""Extra panels for an open break's page. A kind of report names one of these functions as its `break_panels`."""

from typing import Any

import polars as pl

from recon.desk.books import near_matches
from recon.desk.books.hand_matches import held_back
from recon.desk.books.translations import NOVATION, offers_for
from recon.desk.breaks.likely_causes import causes
from recon.models import Break
from recon.rules.books.against_street import FICC


def likely_causes(item: Break) -> dict[str, Any]:
    return {"causes": causes(item)}


def matching(item: Break) -> dict[str, Any]:
    """The panels for a break between the firm's books and FICC.

    A matched trade whose terms differ gets ways to unmatch it or to translate its contra. An unmatched row or trade
    gets its nearest matches.
    """
    if not item.standing or (tie := near_matches.current_tie_out(item.report)) is None:
        return {}
    panels: dict[str, Any] = {"of_several": bool(tie.more_books), "held_back": held_back(tie, item.subject)}
    if item.rule != "book_terms":
        return panels | {"unmatched": True, "near": near_matches.near_matches(tie, item)}
    contras = [field for field in item.differences if field["name"] == "contra"]
    in_books, novated = {field["actual"] for field in contras}, any(field["expected"] == FICC for field in contras)
    offers = offers_for(item.report, tie) if contras else []
    return panels | {
        "offers": [offer for offer in offers if offer.in_books in in_books or (novated and offer.kind == NOVATION)],
        "matched": tie.pairs.filter(pl.col("street_trade_number") == item.subject).unique("name").rows(named=True),
    }
