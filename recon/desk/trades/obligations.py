"""An obligation's whole life, from every current report that names it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from recon.desk.trades.steps import Step, beside
from recon.kinds import KINDS
from recon.models import TABLES, Account, Kind, Obligation, Report
from recon.models.netting import ConvertedInstruct, ConvertedObligation, NetInstruct, NetObligation
from recon.models.obligations import FailingObligation, ListedObligation, ObligationEvent, ObligationRow
from recon.reconcile.ficc_ids import has_a_page, padded_forms, without_padding

OPEN = "RND"
_MADE = (NetObligation, ConvertedObligation)
# Within one day, the order in which things happen to an obligation.
_TOLD = (*_MADE, ObligationEvent, ListedObligation, FailingObligation, Obligation)


@dataclass
class ObligationHistory:
    latest: Any  # the row that gives its terms
    steps: list[Step]
    listings: list[ListedObligation]  # newest first
    fails: list[FailingObligation]  # oldest first
    factor_updates: list[Obligation]
    others: list[Any]  # rows of any kind of report that is not told here
    gone_from: Report | None  # the first Status that lacks it, if it was last seen open

    @property
    def created_unseen(self) -> bool:
        """No report that is held says how it was made."""
        rows = (step.row for step in self.steps)
        return not any(
            isinstance(row, _MADE) or (isinstance(row, ObligationEvent) and row.status == OPEN) for row in rows
        )

    @property
    def amounts(self) -> dict[str, Any]:
        """Netting has a column for each side, where the other reports have one."""
        row = self.latest
        if not isinstance(row, NetObligation):
            return {name: getattr(row, name, None) for name in ("original_face", "current_face", "price", "net_money")}
        return {
            "original_face": row.long_original_face or row.short_original_face,
            "current_face": row.long_current_face or row.short_current_face,
            "price": row.system_price,
            "net_money": row.debit_net_money or row.credit_net_money,
        }


def life(account: Account, number: str) -> ObligationHistory | None:
    rows = [row for named, _ in _naming(account, padded_forms(number)) for row in named.select_related("report")]
    if not rows:
        return None
    rows.sort(key=lambda row: (row.report.position, _TOLD.index(type(row)) if type(row) in _TOLD else 0, row.line))
    of = defaultdict(list)
    for row in rows:
        of[type(row)].append(row)
    # A Factor Update comes after settlement, so it gives the terms only when nothing else does.
    latest: Any = ([row for row in rows if isinstance(row, (*_MADE, ObligationRow))] or rows)[-1]
    return ObligationHistory(
        latest=latest,
        steps=list(_steps(rows)),
        listings=of[ListedObligation][::-1],
        fails=of[FailingObligation],
        factor_updates=of[Obligation],
        others=[row for row in rows if type(row) not in _TOLD],
        gone_from=_gone_from(account, latest) if of[ListedObligation] and latest.status == OPEN else None,
    )


def is_an_obligation(account: Account, subject: str) -> bool:
    """Whether a break's subject is an obligation id that a current report has."""
    return has_a_page(subject) and any(rows.exists() for rows, _ in _naming(account, padded_forms(subject)))


def obligations_among(account: Account, subjects: Collection[str]) -> set[str]:
    """Those that a current report has as an obligation's id, written just so."""
    naming = _naming(account, list(filter(has_a_page, subjects)))
    return {number for rows, column in naming for number in rows.values_list(column, flat=True).distinct()}


def _naming(account: Account, ids_written: list[str]) -> Iterator[tuple[QuerySet[Any], str]]:
    kinds = defaultdict(list)
    for kind in KINDS.values():
        for table in (table for table in kind.tables if table.obligation):
            kinds[table.name, table.obligation].append(kind.id)
    for (name, column), ids in kinds.items():
        reports = account.reports.filter(current=True, kind__in=ids)
        yield TABLES[name]._default_manager.filter(report__in=reports, **{f"{column}__in": ids_written}), column


def _steps(rows: list[Any]) -> Iterator[Step]:
    """Status and Fail repeat an obligation daily, so they make a step only when they have news."""
    status, failing = None, False
    for row in rows:
        if isinstance(row, NetObligation):
            yield Step("netted", row, beside(row, NetInstruct, group_line=row.group_line))
        elif isinstance(row, ConvertedObligation):
            yield Step("converted", row, _instructs_of(row))
        elif isinstance(row, ObligationEvent):
            status = row.status
            yield Step("event", row)
        elif isinstance(row, ListedObligation) and row.status != status:
            status = row.status
            yield Step("listed", row)
        elif isinstance(row, FailingObligation) and row.status == OPEN and not failing:
            failing = True
            yield Step("failing", row)
        elif isinstance(row, Obligation):
            yield Step("factor", row)


def _instructs_of(row: ConvertedObligation) -> list[ConvertedInstruct]:
    if not without_padding(row.instruct_id):
        return []
    return beside(row, ConvertedInstruct, instruct_id__in=padded_forms(row.instruct_id), pool=row.pool)


def _gone_from(account: Account, last: Any) -> Report | None:
    held = account.reports.filter(current=True, kind=Kind.OBLIGATION_STATUS, business_date__lte=timezone.localdate())
    return held.filter(business_date__gt=last.report.business_date).order_by("business_date").first()
