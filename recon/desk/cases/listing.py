"""Lists and totals the open cases."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import django_filters as filters
import polars as pl
from django import forms
from django.db.models import F, Prefetch, QuerySet

from recon.desk.breaks.filters import BreakFilter, apply_filters, in_queue
from recon.desk.breaks.frame_filters import FilterableFrame
from recon.desk.breaks.open_now import OpenNow
from recon.desk.cases.progress import URGENCY, progress_of
from recon.desk.reports.records import QuotedRecord, evidence, records
from recon.models import Account, Break, Case, Report
from recon.models.cases import REMEDIES, Whose
from recon.reconcile.cases import in_doubt
from recon.reconcile.cases.in_doubt import InDoubt
from recon.storage import bulk

EXPORT_COLUMNS = (
    *("id", "account", "cause", "who_must_fix_it", "to_do", "summary", "status", "severity", "owner", "first_seen"),
    *("age", "due", "closed_on", "counterparty", "cusip", "open_breaks", *in_doubt.FIGURES),
)
_SORTS = {"account": "account__code", "severity": "level", "age": "-first_seen"}
_SORTS |= {name: name for name in ("cause", "due", "open_breaks", *in_doubt.FIGURES)}
_MOST_URGENT_FIRST = {"level": True, in_doubt.CASH: True, in_doubt.PAR: True}
_EXPORTED_AT_ONCE = 2000
_MAX_QUOTED = 5  # the most breaks quoted from a case


def open_cases() -> QuerySet[Case]:
    return Case.objects.filter(open_breaks__gt=0)


class CaseFilter(BreakFilter):
    """Selects the cases that have a matching break, so that the cases and the breaks are two views of one queue."""

    q = filters.CharFilter(method="by_words", widget=forms.HiddenInput)

    @property
    def cases(self) -> QuerySet[Case]:
        """The matching cases, with the largest amount at stake first. An invalid filter matches no case."""
        cases = Case.objects.filter(pk__in=self.breaks.order_by().values("case"))
        # A case is closed only when all of its breaks are.
        cases = cases.filter(open_breaks=0) if self.data["queue"] == "closed" else cases
        return cases.order_by(F("at_stake").desc(nulls_last=True), "id")

    def among(self, now: OpenNow) -> pl.DataFrame:  # type: ignore[override]
        """The cases that `cases` would return, with the columns of `now.cases`, and not sorted."""
        columns = now.cases.frame.columns
        if (breaks := super().among(now)) is not None:
            return _cases_of(breaks, now)
        if self.data["queue"] != "all":
            return bulk.read(self.cases.order_by(), *columns)
        # Only the closed breaks need the database.
        of_closed = self.breaks.filter(in_queue("closed", self.user)).order_by().values("case")
        stored = bulk.read(Case.objects.filter(pk__in=of_closed), *columns)
        in_memory = _cases_of(apply_filters(now.graded(), self, but=["queue"]), now)
        return pl.concat([in_memory, stored.join(in_memory, "id", "anti")])


def _cases_of(breaks: FilterableFrame, now: OpenNow) -> pl.DataFrame:
    if breaks.count() == now.breaks.frame.height:  # the usual view, which needs no join
        return now.cases.frame
    return now.cases.lazy().join(breaks.lazy().select(id="case"), "id", "semi").collect(engine="in-memory")


def in_doubt_in(cases: pl.DataFrame, now: OpenNow) -> InDoubt:
    """The totals of these cases' open breaks."""
    breaks = now.breaks.frame.select(in_doubt.TOTALLED)
    if (cases["open_breaks"] > 0).sum() < now.cases.frame.height:
        breaks = breaks.join(cases.select(case="id"), "case", "semi")
    return in_doubt.total(breaks)


def ids_in_order(cases: pl.DataFrame, now: OpenNow, sort: str = "", most: int | None = None) -> pl.Series:
    """The ids of the cases that `CaseFilter.among` gave, in the order of `sort`, such as "-age".

    By default the most severe come first, then those with most cash in doubt, and then most par. Closed cases come
    last, with the newest first. Asking for only the first `most` is much quicker than sorting them all.
    """
    order = _MOST_URGENT_FIRST
    if column := _SORTS.get(sort.removeprefix("-")):
        order = {column.removeprefix("-"): sort.startswith("-") != column.startswith("-")}
    rows = cases.lazy().with_columns(tie=pl.when(pl.col("open_breaks") > 0).then("id").otherwise(-pl.col("id")))
    if urgency := {name: URGENCY[name] for name in order if name in URGENCY}:
        rows = rows.join(now.graded().lazy().group_by(id="case").agg(**urgency), "id", "left")
    rows = rows.sort([*order, "tie"], descending=[*order.values(), False], nulls_last=True).slice(0, most)
    return rows.select("id").collect(engine="in-memory")["id"]


def export_rows(ids: pl.Series, now: OpenNow) -> Iterator[list[Any]]:
    """One row for each of these cases, under `EXPORT_COLUMNS`."""
    for start in range(0, len(ids), _EXPORTED_AT_ONCE):
        some = ids.slice(start, _EXPORTED_AT_ONCE).to_list()
        cases = Case.objects.defer("corrections").select_related("account").in_bulk(some)
        progress = progress_of(cases.values(), now)
        for case, work in ((cases[pk], progress[pk]) for pk in some if pk in cases):
            yield [
                *(case.pk, case.account.code, case.cause, case.whose.value, case.remedy, case.summary),
                *(work.status and work.status.value, work.severity, work.owners_in_words, work.first_seen, work.age),
                *(work.due, work.closed_on, ", ".join(work.counterparties), ", ".join(work.cusips), case.open_breaks),
                *(case.par_in_doubt, case.cash_in_doubt),
            ]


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
        "at_stake": _as_text(case.at_stake),
        "breaks": [item.pk for item in case.breaks.all()],
        **{name: _as_text(getattr(case, name)) for name in in_doubt.FIGURES},
    }


def _as_text(amount: Decimal | None) -> str | None:
    return None if amount is None else str(amount)


def totals_by_whose(now: OpenNow) -> dict[Whose, InDoubt]:
    """The totals of the open cases, by who must fix them."""
    whose = pl.col("case__cause").replace_strict(
        {str(c): str(party) for c, (party, _) in REMEDIES.items()}, default=None, return_dtype=pl.String
    )
    found = in_doubt.totals_by(now.breaks.frame.select(*in_doubt.TOTALLED, whose=whose), "whose")
    return {party: found[party,] for party in Whose if (party,) in found}


def totals_by_account(now: OpenNow) -> list[tuple[Account, InDoubt]]:
    """The totals of the open cases of each account, with the most cash in doubt first, and then the most par."""
    found = in_doubt.totals_by(now.breaks.frame.select(in_doubt.TOTALLED), "account")
    pairs = ((account, found[pk,]) for pk, account in now.accounts.items() if (pk,) in found)
    return sorted(pairs, key=lambda pair: (-(pair[1].cash or 0), -(pair[1].par or 0), pair[0].code))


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
