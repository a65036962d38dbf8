"""Lists and totals the open cases, and drafts their corrections to the books and their queries to FICC or a contra."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import django_filters as filters
import polars as pl
from django import forms
from django.db.models import F, Prefetch, QuerySet

from parsers.values import unscaled
from recon.desk.breaks.filters import QUEUES, apply_filters, in_queue
from recon.desk.breaks.open_now import OpenNow
from recon.desk.filters import account_filter
from recon.desk.reports.records import QuotedRecord, evidence, records
from recon.models import Break, Case, Cause, Report, User
from recon.models.cases import REMEDIES, Whose
from recon.reconcile.cases.diagnosis import in_words, sides
from recon.rules.core.cross_report import LISTED
from recon.storage import bulk

CASE_QUEUES = {name: QUEUES[name] for name in ("open", "mine", "unassigned", "overdue", "approval")}
CORRECTION_COLUMNS = (
    "case",
    "account",
    "cause",
    "action",
    "reference",
    "trade_number",
    "cusip",
    "term",
    "in_books",
    "at_ficc",
    "terms",
)
_NUMERIC_TERMS = ("open_par", "price")
_MAX_QUOTED = 5  # the most breaks quoted from a case, and the most differences quoted from a break


def open_cases() -> QuerySet[Case]:
    return Case.objects.filter(open_breaks__gt=0)


def causes_of(whose: str) -> list[str]:
    """The causes that this party must fix. `whose` is a value of `Whose`."""
    return [cause for cause, (party, _) in REMEDIES.items() if party == whose]


class CaseFilter(filters.FilterSet):
    queue = filters.ChoiceFilter(choices=list(CASE_QUEUES.items()), method="by_queue", widget=forms.HiddenInput)
    q = filters.CharFilter(field_name="summary", lookup_expr="icontains", label="Words or number")
    account = account_filter()
    whose = filters.ChoiceFilter(choices=Whose.choices, method="by_whose", label="Whose", empty_label="Any")
    cause = filters.ChoiceFilter(choices=Cause.choices, label="Cause", empty_label="Any")

    def __init__(self, data: Any, user: User) -> None:
        self.user = user
        super().__init__(data, open_cases())

    @property
    def cases(self) -> QuerySet[Case]:
        """The matching cases, with the largest amount at stake first. An invalid filter matches no case."""
        cases: QuerySet[Case] = self.qs if self.is_valid() else self.queryset.none()
        return cases.order_by(F("at_stake").desc(nulls_last=True), "id")

    def among(self, now: OpenNow) -> pl.DataFrame:
        """The cases that `cases` would return, taken from the in-memory frames and not sorted."""
        cases, values = apply_filters(now.cases, self, but=("queue", "q")).lazy(), self.form.cleaned_data
        if values.get("queue") not in (None, "", "open"):
            wanted = now.breaks.filter(in_queue(values["queue"], self.user)).lazy()
            cases = cases.join(wanted.select(id="case"), "id", "semi")
        if words := values.get("q"):
            cases = cases.join(bulk.read(self.filters["q"].filter(open_cases(), words), "id").lazy(), "id", "semi")
        return cases.collect(engine="in-memory")

    def by_queue(self, cases: QuerySet[Case], name: str, value: str) -> QuerySet[Case]:
        wanted = Break.objects.filter(in_queue(value, self.user))
        return cases if value == "open" else cases.filter(pk__in=wanted.values("case"))

    def by_whose(self, cases: QuerySet[Case], name: str, value: str) -> QuerySet[Case]:
        return cases.filter(cause__in=causes_of(value))


def with_breaks(cases: QuerySet[Case]) -> QuerySet[Case]:
    """Prefetch each case's open breaks, so that `case.breaks.all()` returns only the open breaks."""
    open_breaks = Break.objects.open().only("id", "case", "version").order_by("id")
    return cases.select_related("account").prefetch_related(Prefetch("breaks", open_breaks))


def as_json(case: Case) -> dict[str, Any]:
    """A case as JSON data. The case must come from `with_breaks`, or its closed breaks are listed too."""
    return {
        "id": case.pk,
        "account": case.account.code,
        "cause": case.cause,
        "summary": case.summary,
        "at_stake": None if case.at_stake is None else str(case.at_stake),
        "breaks": [item.pk for item in case.breaks.all()],
    }


@dataclass
class CaseTotals:
    cases: int = 0
    breaks: int = 0
    at_stake: Decimal = Decimal("0.00")


def case_totals(now: OpenNow) -> tuple[dict[Whose, CaseTotals], dict[int, CaseTotals]]:
    """Totals of the open cases, first by who must fix them and then by account id."""
    by_whose, by_account = {whose: CaseTotals() for whose in Whose}, dict[int, CaseTotals]()
    sums = (pl.len(), pl.col("open_breaks").sum(), pl.col("at_stake").cast(pl.Int128).sum())
    parts = now.cases.frame.group_by("account", "cause").agg(sums).sort("account")
    for account, cause, cases, breaks, cents in parts.rows():
        for totals in (by_whose[REMEDIES[cause][0]], by_account.setdefault(account, CaseTotals())):
            totals.cases += cases
            totals.breaks += breaks
            totals.at_stake += unscaled(cents, 2)
    return by_whose, by_account


def corrections(cases: QuerySet[Case]) -> Iterator[list[object]]:
    """The corrections that the firm must make to its books, as rows under `CORRECTION_COLUMNS`.

    Only open breaks are included, because a difference that has been accepted needs no correction.
    """
    for case in with_breaks(cases.filter(cause__in=causes_of(Whose.FIRM))).iterator(chunk_size=1000):
        still_open = {item.pk for item in case.breaks.all()}
        for row in json.loads(case.corrections):
            if row["term"] in _NUMERIC_TERMS:
                row |= {side: Decimal(row[side]) for side in ("in_books", "at_ficc")}
            if row["break_id"] in still_open:
                yield [case.pk, case.account.code, case.cause, *(row[name] for name in CORRECTION_COLUMNS[3:])]


def records_of(case: Case, breaks: list[Break]) -> list[QuotedRecord]:
    """The report records to quote for a case: those that show its cause, then those behind its first few breaks."""
    found = {
        (record.report.pk, record.line): record
        for item in breaks[:_MAX_QUOTED]
        for record in evidence(item, item.report)
    }
    cause_lines: dict[int, dict[int, set[str]]] = {}
    for location in case.lines.split():
        report, line = map(int, location.split(":"))
        if (report, line) not in found:
            cause_lines.setdefault(report, {})[line] = {"activity"}
    reports = Report.objects.select_related("upload", "account").in_bulk(cause_lines)
    return [*(record for pk, report in reports.items() for record in records(report, cause_lines[pk])), *found.values()]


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
