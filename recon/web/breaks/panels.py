"""What an open break's page adds for some kinds of report. Each is a `break_panels` that a kind may name."""

from typing import Any

import polars as pl

from recon.desk.books import near_matches
from recon.desk.books.translations import NOVATION, offers_for
from recon.desk.breaks import likely_causes as causes
from recon.models import Break
from recon.rules.books.against_street import FICC


def likely_causes(item: Break) -> dict[str, Any]:
    return {"causes": causes.causes(item)}


def matching(item: Break) -> dict[str, Any]:
    """For a match, a way to part it or to translate its contra. For a row with none, the nearest."""
    if not item.standing or (tie := near_matches.live_tie(item.report)) is None:
        return {}
    panels: dict[str, Any] = {"of_several": bool(tie.more_books)}
    if item.rule != "book_terms":
        return panels | {"unmatched": True, "near": near_matches.near_matches(tie, item)}
    contras = [field for field in item.differences if field["name"] == "contra"]
    ours, novated = {field["actual"] for field in contras}, any(field["expected"] == FICC for field in contras)
    offers = offers_for(item.report, tie) if contras else []
    return panels | {
        "offers": [one for one in offers if one.in_books in ours or (novated and one.kind == NOVATION)],
        "matched": tie.pairs.filter(pl.col("street_trade_number") == item.subject).unique("name").rows(named=True),
    }
