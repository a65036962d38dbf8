"""Finds whether a break went because of how a person had a books file read, and names that person.

Each books report keeps a `HowRead` in its envelope. It is made when the file is read, and never changes.
"""

import json
from collections.abc import Iterator
from datetime import datetime
from functools import cache

from pydantic import BaseModel

from parsers.books.headers import LABELS
from parsers.books.left_out import plain
from recon.events import audit
from recon.events.types import Ref, settings, uploads
from recon.models import AuditEntry, BookRow, Delivery, Finding, Kind, Report
from recon.reconcile.checks import BooksCheck
from recon.reconcile.life import Difference
from recon.reconcile.rule_run import RuleRun

_IDENTIFYING = {"account", "as_of", "reference", "trade_number", "cusip"}  # these decide which row is which trade
_FIGURES, _DATES = {"open_par", "price"}, {"settlement_date", "as_of"}


class Omission(BaseModel):
    """Rows that a person's choice kept out of a report."""

    words: str
    by: str
    closed: bool = False  # the file itself marks the rows as no longer open
    names: frozenset[str] | None = None  # see `LeftOut`; None stands for any row
    cusips: frozenset[str] = frozenset()
    totals: bool = False
    only_if_ended: bool = False  # the rows are another copy of the books, so a row that still agrees owes it nothing


class HowRead(BaseModel):
    """The choices under which a books file was read."""

    signature: str = ""
    columns: dict[str, int] = {}
    unit: int = 1
    date_order: str = ""
    decimal_mark: str = ""
    mapped_by: str = ""  # blank if Tieout worked the columns out
    mapping: int | None = None  # the id of the remembered mapping, which is new whenever the mapping is changed
    omissions: list[Omission] = []

    @classmethod
    def of(cls, report: Report) -> "HowRead":
        """A report of an earlier release recorded only which terms it had."""
        terms = report.envelope.get("header", {}).get("columns", "").split(", ")
        return cls.model_validate(report.envelope.get("how_read") or {"columns": dict.fromkeys(filter(None, terms), 0)})

    def keep_in(self, report: Report) -> None:
        report.envelope["how_read"] = self.model_dump(mode="json", exclude_defaults=True)

    def terms_changed_since(self, before: "HowRead") -> set[str]:
        """The terms that a person's mapping has made this file give differently from an earlier one."""
        if self.signature != before.signature:
            return before.columns.keys() - self.columns.keys() if self.mapped_by else set()
        if not (self.mapped_by or before.mapped_by):
            return set()
        changed = {term for term in LABELS if self.columns.get(term) != before.columns.get(term)}
        changed |= {"open_par"} if self.unit != before.unit else set()
        changed |= _FIGURES if self.decimal_mark != before.decimal_mark else set()
        return changed | (_DATES if self.date_order != before.date_order else set())


class Readings:
    """Explains closures by the reading of the books. One account's breaks share reports, so each is loaded once."""

    def __init__(self) -> None:
        self._books = cache(_books_read_by)
        self._forgotten_by = cache(_forgotten_by)

    def choice_behind(self, subject: str, differences: list[Difference], by: RuleRun, ended: bool) -> str:
        """Word the person's choice that made the run `by` answer these differences, or return "" if none did."""
        earlier = {report.source: how for report, how in self._books(differences[0].found_by)}
        needs = {term for difference in differences for term in difference.needs.split("+")}
        needs |= {"settlement_date"} if "settlement_day" in needs else set()
        needs |= {"open_par"} if by.rule == "books_total" else _IDENTIFYING
        for report, how in self._books(by):
            before = earlier.get(report.source, how)
            changed = [LABELS[term] for term in LABELS if term in needs & how.terms_changed_since(before)]
            omissions = list(_unexpected(how, before, ended))
            if not (changed or omissions):
                continue
            row = _row_behind(differences[0])
            if row and len(self._books(by)) > 1 and row.report.source != report.source and ended:
                continue
            may_be_a_lot = by.rule == "book_terms" and "open_par" in needs and not ended
            for omission in omissions:
                if omission.totals if by.rule == "books_total" else _covers(omission, subject, row, may_be_a_lot):
                    return f"{omission.words} in {report.title}, {report.when}, by {omission.by or 'a person'}"
            if changed and (who := how.mapped_by or self._forgotten_by(how.signature, report.stored_at)):
                return f"the mapping of {' and '.join(changed)} in {report.title}, {report.when}, was changed by {who}"
        return ""


def who_read_it_again(delivery: Delivery) -> str:
    """Name the person whose new reading of a file withdrew this delivery, or return "" if no choice of theirs did."""
    if not delivery.misread or delivery.report.kind != Kind.BOOKS:
        return ""
    target = uploads.OnUpload(upload=Ref.of(delivery.upload)).target
    entries = AuditEntry.objects.filter(target=target, at__lte=delivery.withdrawn_at).order_by("-id")
    for entry, event in audit.read(uploads.LoadedAgain, entries):
        if isinstance(event, uploads.Described):
            return entry.actor
        break
    # The file was only loaded again, but its header's mapping may have changed since it was first read.
    signature = HowRead.of(delivery.report).signature
    since = AuditEntry.objects.filter(at__gt=delivery.report.stored_at, at__lte=delivery.withdrawn_at)
    changes = audit.read(settings.OnSetting, since.order_by("-id"))
    return next((entry.actor for entry, event in changes if _is_mapping_of(signature, event)), "")


def _books_read_by(run: RuleRun) -> list[tuple[Report, HowRead]]:
    if run.check.report.kind != Kind.BOOKS:
        return []
    ids = [run.check.report_id, *(run.inputs.sources if isinstance(run.inputs, BooksCheck) else ())]
    return [(report, HowRead.of(report)) for report in Report.objects.filter(pk__in=ids).order_by("source")]


def _unexpected(how: HowRead, before: HowRead, ended: bool) -> Iterator[Omission]:
    """Yield the omissions that may have closed a break.

    If the firm marks a trade as cancelled, and the same mapping already left such rows out, the trade really has ended.
    """
    for omission in how.omissions:
        is_routine = omission.closed and how.mapping == before.mapping
        if not is_routine and (ended or not omission.only_if_ended):
            yield omission


def _covers(omission: Omission, subject: str, row: BookRow | None, may_be_a_lot: bool) -> bool:
    if omission.names is None:
        return True
    names = [subject, *([row.reference, row.trade_number] if row else [])]
    if any(plain(name) in omission.names for name in names if name):
        return True
    # A row with no reference is known only by its terms, and so is one of several lots whose par was summed.
    cusip = row.cusip if row and (may_be_a_lot or not (row.reference or row.trade_number)) else subject.split("/")[0]
    return plain(cusip) in omission.cusips


def _row_behind(difference: Difference) -> BookRow | None:
    """Return the row of the books that the finding cites, unless it cites none or retention has removed it."""
    fields = json.loads(Finding.objects.values_list("fields", flat=True).get(pk=difference.finding_id))
    report, _, line = next(iter((fields[0].get("lines") or "").split()), "0:0").partition(":")
    return BookRow.objects.filter(report=int(report), line=int(line)).select_related("report").first()


def _forgotten_by(signature: str, until: datetime) -> str:
    events = audit.read(settings.Removed, AuditEntry.objects.filter(at__lte=until).order_by("-id"))
    return next((entry.actor for entry, event in events if _is_mapping_of(signature, event)), "")


def _is_mapping_of(signature: str, event: settings.OnSetting) -> bool:
    return event.model == "columnmapping" and event.is_about(signature=signature)
