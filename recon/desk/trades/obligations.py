"""Builds a pool obligation's history from every current report that names the obligation."""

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

OPEN = "RND"  # FICC's status code for an open obligation
_CREATION_ROWS = (NetObligation, ConvertedObligation)
# Within one day, the order in which things happen to an obligation.
_ROW_ORDER = (*_CREATION_ROWS, ObligationEvent, ListedObligation, FailingObligation, Obligation)


@dataclass
class ObligationHistory:
    latest: Any  # the row from which the obligation's terms are shown
    steps: list[Step]
    listings: list[ListedObligation]  # newest first
    fails: list[FailingObligation]  # oldest first
    factor_updates: list[Obligation]
    others: list[Any]  # rows that name the obligation, of types that the history does not cover
    gone_from: Report | None  # the first Obligation Status report that omits it, if it was last seen open

    @property
    def created_unseen(self) -> bool:
        """Whether no current report shows the obligation being created."""
        rows = (step.row for step in self.steps)
        return not any(
            isinstance(row, _CREATION_ROWS) or (isinstance(row, ObligationEvent) and row.status == OPEN) for row in rows
        )

    @property
    def amounts(self) -> dict[str, Any]:
        """The obligation's face, price and net money.

        A netting row has separate columns for long and short, where the other reports have a single column.
        """
        row = self.latest
        if not isinstance(row, NetObligation):
            return {name: getattr(row, name, None) for name in ("original_face", "current_face", "price", "net_money")}
        return {
            "original_face": row.long_original_face or row.short_original_face,
            "current_face": row.long_current_face or row.short_current_face,
            "price": row.system_price,
            "net_money": row.debit_net_money or row.credit_net_money,
        }


def obligation_history(account: Account, number: str) -> ObligationHistory | None:
    """The history of the obligation with this id, or None if no current report names it."""
    rows = [
        row for queryset, _ in _rows_naming(account, padded_forms(number)) for row in queryset.select_related("report")
    ]
    if not rows:
        return None
    rows.sort(
        key=lambda row: (row.report.position, _ROW_ORDER.index(type(row)) if type(row) in _ROW_ORDER else 0, row.line)
    )
    by_type = defaultdict(list)
    for row in rows:
        by_type[type(row)].append(row)
    # A Factor Update comes after settlement, so its row supplies the terms only when no other report does.
    latest: Any = ([row for row in rows if isinstance(row, (*_CREATION_ROWS, ObligationRow))] or rows)[-1]
    return ObligationHistory(
        latest=latest,
        steps=list(_steps(rows)),
        listings=by_type[ListedObligation][::-1],
        fails=by_type[FailingObligation],
        factor_updates=by_type[Obligation],
        others=[row for row in rows if type(row) not in _ROW_ORDER],
        gone_from=_gone_from(account, latest) if by_type[ListedObligation] and latest.status == OPEN else None,
    )


def is_an_obligation(account: Account, subject: str) -> bool:
    """Whether a break's subject is the id of an obligation on a current report."""
    return has_a_page(subject) and any(rows.exists() for rows, _ in _rows_naming(account, padded_forms(subject)))


def obligations_among(account: Account, subjects: Collection[str]) -> set[str]:
    """The subjects that are obligation ids on a current report. The ids must match exactly, padding included."""
    tables = _rows_naming(account, list(filter(has_a_page, subjects)))
    return {number for rows, column in tables for number in rows.values_list(column, flat=True).distinct()}


def _rows_naming(account: Account, ids_written: list[str]) -> Iterator[tuple[QuerySet[Any], str]]:
    """For each table that has obligation ids, yield its current rows with these ids, and the name of the id column."""
    kinds = defaultdict(list)
    for kind in KINDS.values():
        for table in (table for table in kind.tables if table.obligation):
            kinds[table.name, table.obligation].append(kind.id)
    for (name, column), kind_ids in kinds.items():
        reports = account.reports.filter(current=True, kind__in=kind_ids)
        yield TABLES[name]._default_manager.filter(report__in=reports, **{f"{column}__in": ids_written}), column


def _steps(rows: list[Any]) -> Iterator[Step]:
    """The steps in an obligation's history.

    The Status and Fail reports repeat an obligation every day. A Status row makes a step only when the status changes,
    and a Fail row only the first time that the obligation is failing.
    """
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
    reports = account.reports.filter(current=True, kind=Kind.OBLIGATION_STATUS, business_date__lte=timezone.localdate())
    reports = reports.exclude(trimmed_at__isnull=False, row_count__gt=0)  # nobody can say what those listed
    return reports.filter(business_date__gt=last.report.business_date).order_by("business_date").first()
