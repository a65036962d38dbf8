"""Cases as people list them, and what they hand on: corrections for the books, and a query for the other side."""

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
from recon.desk.breaks.filters import QUEUES, in_queue, narrowed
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
_FIGURES = ("open_par", "price")
_QUOTED = 5


def open_cases() -> QuerySet[Case]:
    return Case.objects.filter(open_breaks__gt=0)


def causes_of(whose: str) -> list[str]:
    return [cause for cause, (side, _) in REMEDIES.items() if side == whose]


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
        """The most at stake first. Nothing, when a filter cannot be read."""
        cases: QuerySet[Case] = self.qs if self.is_valid() else self.queryset.none()
        return cases.order_by(F("at_stake").desc(nulls_last=True), "id")

    def among(self, now: OpenNow) -> pl.DataFrame:
        """The same cases, in no order."""
        cases, asked = narrowed(now.cases, self, but=("queue", "q")).lazy(), self.form.cleaned_data
        if asked.get("queue") not in (None, "", "open"):
            wanted = now.breaks.filter(in_queue(asked["queue"], self.user)).lazy()
            cases = cases.join(wanted.select(id="case"), "id", "semi")
        if words := asked.get("q"):
            cases = cases.join(bulk.read(self.filters["q"].filter(open_cases(), words), "id").lazy(), "id", "semi")
        return cases.collect(engine="in-memory")

    def by_queue(self, cases: QuerySet[Case], name: str, value: str) -> QuerySet[Case]:
        wanted = Break.objects.filter(in_queue(value, self.user))
        return cases if value == "open" else cases.filter(pk__in=wanted.values("case"))

    def by_whose(self, cases: QuerySet[Case], name: str, value: str) -> QuerySet[Case]:
        return cases.filter(cause__in=causes_of(value))


def with_breaks(cases: QuerySet[Case]) -> QuerySet[Case]:
    own = Break.objects.open().only("id", "case", "version").order_by("id")
    return cases.select_related("account").prefetch_related(Prefetch("breaks", own))


def as_json(case: Case) -> dict[str, Any]:
    """Of a case from `with_breaks`."""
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


def tallies(now: OpenNow) -> tuple[dict[Whose, CaseTotals], dict[int, CaseTotals]]:
    """The open cases by whose they are, and by account."""
    by_whose, by_account = {whose: CaseTotals() for whose in Whose}, dict[int, CaseTotals]()
    sums = (pl.len(), pl.col("open_breaks").sum(), pl.col("at_stake").cast(pl.Int128).sum())
    parts = now.cases.frame.group_by("account", "cause").agg(sums).sort("account")
    for account, cause, cases, breaks, cents in parts.rows():
        for tally in (by_whose[REMEDIES[cause][0]], by_account.setdefault(account, CaseTotals())):
            tally.cases += cases
            tally.breaks += breaks
            tally.at_stake += unscaled(cents, 2)
    return by_whose, by_account


def corrections(cases: QuerySet[Case]) -> Iterator[list[object]]:
    """As `CORRECTION_COLUMNS`. A difference that has been accepted needs none."""
    for case in with_breaks(cases.filter(cause__in=causes_of(Whose.FIRM))).iterator(chunk_size=1000):
        still_open = {item.pk for item in case.breaks.all()}
        for row in json.loads(case.corrections):
            if row["term"] in _FIGURES:
                row |= {side: Decimal(row[side]) for side in ("in_books", "at_ficc")}
            if row["break_id"] in still_open:
                yield [case.pk, case.account.code, case.cause, *(row[name] for name in CORRECTION_COLUMNS[3:])]


def records_of(case: Case, breaks: list[Break]) -> list[QuotedRecord]:
    """Those of its first breaks, and those that show its cause."""
    found = {(one.report.pk, one.line): one for item in breaks[:_QUOTED] for one in evidence(item, item.report)}
    more: dict[int, dict[int, set[str]]] = {}
    for source in case.lines.split():
        report, line = map(int, source.split(":"))
        if (report, line) not in found:
            more.setdefault(report, {})[line] = {"activity"}
    reports = Report.objects.select_related("upload", "account").in_bulk(more)
    return [*(one for pk, report in reports.items() for one in records(report, more[pk])), *found.values()]


def query(case: Case, breaks: list[Break], shown: list[QuotedRecord]) -> str:
    """For an email to FICC or a contra. It quotes their reports, and never the rows of the firm's books."""
    lines = [
        f"Subject: Query on account {case.account}: {breaks[0].subject or breaks[0].report.title}",
        "",
        case.summary,
        "",
    ]
    for item in breaks[:_QUOTED]:
        lines.append(f"{item}, on the {item.report.title} of {item.report.when}:")
        lines += [f"  {_quoted(one)}" for one in item.differences[:_QUOTED]]
    if case.open_breaks > _QUOTED:
        lines.append(f"There are {case.open_breaks - _QUOTED:,} more.")
    for record in shown:
        if record.cards and not record.report.declared.from_several_sources:
            lines += ["", f"{record.report.title} ({record.report.code}) of {record.report.when}, line {record.line}:"]
            lines += ["".join(piece.text for piece in pieces).rstrip() for _, pieces in record.cards]
    asking = "send a corrected file, or explain the difference" if case.whose == Whose.FICC else "confirm your figures"
    return "\n".join([*lines, "", f"Please {asking}."])


def _quoted(difference: dict[str, Any]) -> str:
    expected, actual = sides(difference)
    figures = "" if difference["name"] == LISTED else f"{in_words(difference['name'])}: {actual}, against {expected}. "
    return f"{figures}{difference['working']}".rstrip()
