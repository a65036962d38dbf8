"""Quotes the records behind a break as they were received, with the fields that differ highlighted."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.utils.module_loading import import_string

from parsers import Rejected, load_layout
from parsers.books.headers import LABELS
from parsers.locate import REACH, Card, cards_at
from parsers.values import unscaled
from recon.desk.reports.originals import original_lines
from recon.models import BookRow, BookTotal, Break, Finding, Report
from recon.storage.files import Lost
from recon.storage.outages import Outage

_MOST_RECORDS = 8
# By the name of a difference, the other fields to highlight: those that hold its figures under another name.
_ALSO_MARKED = {
    "open_par": ["par"],
    "par": ["amortized_value"],
    "settled_par": ["amortized_value"],
    "pool": ["amortized_value"],
    "market_value": ["market_price"],
    "profit_loss": ["market_price"],
    "price": ["settlement_price", "system_price"],
    "system_price": ["settlement_price"],
    "current_face": ["long_current_face", "short_current_face", "amortized_value"],
    "original_face": ["long_original_face", "short_original_face"],
    "net_money": ["debit_net_money", "credit_net_money"],
    "sell_par": ["par"],
    "listed": ["trade_prefix", "trade_suffix", "obligation_id"],
    "amount": ["tap"],
    "records": ["trade_prefix", "trade_suffix", "obligation_id"],
    "header_record_count": ["record_count"],
    "net_amount_usd": ["cash_amount"],
    "trades": ["trade_suffix", "reference_number"],
}


@dataclass(frozen=True)
class Piece:
    """A run of text in a quoted record: either one field, or the text between fields."""

    text: str
    label: str = ""
    marked: bool = False  # highlighted, because the break is about this field
    assumed: bool = False  # the layout marks this field's position as assumed


@dataclass
class QuotedRecord:
    """One record of a report. `cards` has the line number and the pieces of each of the record's lines."""

    report: Report
    line: int
    cards: list[tuple[int, list[Piece]]] = field(default_factory=list)
    unread: str = ""  # the reason that there are no cards, if the stored file is lost, unreachable or removed

    @property
    def assumed(self) -> bool:
        """Whether the position of any highlighted field is only assumed."""
        return any(piece.marked and piece.assumed for _, pieces in self.cards for piece in pieces)


def evidence(finding: Finding | Break, checked: Report) -> list[QuotedRecord]:
    """The first few records that a finding or break rests on. `checked` is the report that was checked."""
    marks: dict[tuple[int, int], set[str]] = defaultdict(set)
    for difference in finding.differences:
        for location in difference["lines"].split():
            report_id, line = map(int, location.split(":"))
            marks[report_id or difference.get("report", checked.pk), line] |= {
                difference["name"],
                *_ALSO_MARKED.get(difference["name"], ()),
            }
    by_report: dict[int, dict[int, set[str]]] = defaultdict(dict)
    for (report_id, line), names in list(marks.items())[:_MOST_RECORDS]:
        by_report[report_id][line] = names
    reports = Report.objects.select_related("upload", "account").in_bulk(by_report)
    return [record for pk, lines in by_report.items() if pk in reports for record in records(reports[pk], lines)]


def records(report: Report, marks: dict[int, set[str]]) -> list[QuotedRecord]:
    """Quote a report's records, with the reader that its kind declares.

    `marks` maps the number of each wanted line to the fields to highlight on it.
    """
    if report.trimmed_at and (report.upload.original_removed or report.declared.from_several_sources):
        return [QuotedRecord(report, line, unread="retention has removed it") for line in marks]
    found: list[QuotedRecord] = import_string(report.declared.records_reader)(report, marks)
    return found


def from_book_rows(report: Report, marks: dict[int, set[str]]) -> list[QuotedRecord]:
    """Quote the firm's books from their stored rows and totals."""
    rows = BookRow.objects.filter(report=report, line__in=marks)
    cells = {row.line: _cells(row, marks[row.line]) for row in rows}
    for total in BookTotal.objects.filter(report=report, line__in=set(marks) - cells.keys()):
        stated = unscaled(total.stated, 2 if total.figure == "par" else 0)
        cells.setdefault(total.line, [Piece(total.label)]).extend(
            [Piece(" | "), Piece(str(stated), "Total", not total.agrees)]
        )
    return [QuotedRecord(report, line, [(line, pieces)]) for line, pieces in cells.items()]


def from_original(report: Report, marks: dict[int, set[str]]) -> list[QuotedRecord]:
    """Quote fixed-width records from the original file. If the file cannot be read, the records have no cards."""
    try:
        layout = load_layout(report.layout, settings.LAYOUT_CORRECTIONS)
        lines = original_lines(report, [line + ahead for line in marks for ahead in range(REACH)])
    except (OSError, ValueError, Rejected) as error:
        return _unreadable_records(report, marks, error)
    return [
        QuotedRecord(report, line, [(card.line, _pieces(card, names)) for card in cards_at(layout, lines, line)])
        for line, names in marks.items()
    ]


def from_json_lines(report: Report, marks: dict[int, set[str]]) -> list[QuotedRecord]:
    """Quote lines of a JSON file. JSON has no columns, so a value is highlighted only if it is alone on its line."""
    try:
        lines = original_lines(report, list(marks))
    except (OSError, ValueError, Rejected) as error:
        return _unreadable_records(report, marks, error)
    found = []
    for line, names in marks.items():
        text = lines.get(line, "").strip()
        pair = re.fullmatch(r'("([^"]*)"\s*:\s*)("?[^",]*"?)(,?)', text)
        pieces = [Piece(pair[1]), Piece(pair[3], pair[2], bool(names)), Piece(pair[4])] if pair else [Piece(text)]
        found.append(QuotedRecord(report, line, [(line, pieces)]))
    return found


def _unreadable_records(report: Report, marks: dict[int, set[str]], error: Exception) -> list[QuotedRecord]:
    why = str(error) if isinstance(error, Outage | Lost) else ""
    return [QuotedRecord(report, line, unread=why) for line in marks]


def _pieces(card: Card, names: set[str]) -> list[Piece]:
    text, pieces, done = card.text.rstrip(), [], 0
    for spec in sorted((f for f in card.fields if f.start), key=lambda f: f.start):
        marked = bool({spec.name, re.sub(r"_(\d|sign)$", "", spec.name)} & names)
        cell = spec.cut(text).ljust(spec.length * marked)
        label = f"{spec.name}, columns {spec.start}–{spec.end}"
        pieces += [Piece(text[done : spec.start - 1]), Piece(cell, label, marked, spec.basis == "assumed")]
        done = spec.end
    return [piece for piece in (*pieces, Piece(text[done:])) if piece.text]


def _cells(row: BookRow, names: set[str]) -> list[Piece]:
    pieces = []
    for name, label in LABELS.items():
        value: Any = getattr(row, name, None)
        if value is not None:
            text = f"{value.normalize():f}" if name == "price" else str(value)
            pieces += [Piece(" | "), Piece(text, label, name in names)]
    return pieces[1:]
