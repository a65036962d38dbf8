"""Drafts a case's query to FICC or a contra."""

from typing import Any

from recon.desk.reports.records import QuotedRecord
from recon.models import Break, Case
from recon.models.cases import Whose
from recon.reconcile.cases.diagnosis import in_words, sides
from recon.rules.core.cross_report import LISTED

_MAX_QUOTED = 5  # the most breaks quoted from a case, and the most differences quoted from a break


def draft_query(case: Case, breaks: list[Break], shown: list[QuotedRecord]) -> str:
    """Draft an email to FICC or a contra about a case. The draft quotes FICC's reports, never the firm's books."""
    lines = [
        f"Subject: Query on account {case.account}: {breaks[0].subject or breaks[0].report.title}",
        "",
        case.summary,
        "",
    ]
    for item in breaks[:_MAX_QUOTED]:
        if item.rule == "missing_report":  # the summary says all that there is to say
            continue
        lines.append(f"{item}, on the {item.report.title} of {item.report.when}:")
        lines += [f"  {_difference_in_words(difference)}" for difference in item.differences[:_MAX_QUOTED]]
    if case.open_breaks > _MAX_QUOTED:
        lines.append(f"There are {case.open_breaks - _MAX_QUOTED:,} more.")
    for record in shown:
        if record.cards and not record.report.declared.from_several_sources:
            lines += ["", f"{record.report.title} ({record.report.code}) of {record.report.when}, line {record.line}:"]
            lines += ["".join(piece.text for piece in pieces).rstrip() for _, pieces in record.cards]
    request = "send a corrected file, or explain the difference" if case.whose == Whose.FICC else "confirm your figures"
    if breaks[0].rule == "missing_report":
        request = "send the report"
    return "\n".join([*lines, "", f"Please {request}."])


def _difference_in_words(difference: dict[str, Any]) -> str:
    expected, actual = sides(difference)
    figures = "" if difference["name"] == LISTED else f"{in_words(difference['name'])}: {actual}, against {expected}. "
    return f"{figures}{difference['working']}".rstrip()
