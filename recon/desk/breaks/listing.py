"""Breaks as plain data, the same for exports, the command line, the API and the evidence pack."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from recon.models import Break, Calendars

COLUMNS = (
    *("id", "rule", "account", "subject", "business_date", "status", "severity", "first_seen", "age", "due", "owner"),
    *("amount", "field", "expected", "actual", "difference", "other_fields", "reason", "note", "proposer", "approver"),
    *("not_checked_since", "closed_because", "why", "case", "par_in_doubt", "cash_in_doubt"),
)


def breaks_for_listing() -> QuerySet[Break]:
    """All breaks, annotated with their severity and joined to the rows that a list shows."""
    breaks = Break.objects.graded()
    return breaks.select_related("account", "finding", "owner")


def as_json(item: Break) -> dict[str, Any]:
    return {
        "id": item.pk,
        "rule": item.rule,
        "account": item.account.code,
        "subject": item.subject,
        "business_date": str(item.business_date),
        "status": item.status,
        "severity": item.severity,
        "fields": [
            {key: field[key] for key in ("name", "expected", "actual", "difference")} for field in item.differences
        ],
    }


def rows(breaks: QuerySet[Break]) -> Iterator[list[Any]]:
    """One row for each break, under `COLUMNS`.

    The first field that differs has its own cells. Any further fields are described in `other_fields`.
    """
    calendars = Calendars()
    for item in breaks.select_related("proposer", "approver").iterator(chunk_size=2000):
        yield row(item, item.age(calendars.of(item.account)))


def row(item: Break, age: int) -> list[Any]:
    first, *others = item.differences
    figures = [first[key] for key in ("expected", "actual", "difference")]
    return [
        *(item.pk, item.rule, item.account.code, item.subject, item.business_date, item.status, item.severity),
        *(item.first_seen, age, item.due, _name(item.owner)),
        *(item.amount, first["name"], *(figures if first["difference"] is None else map(Decimal, figures))),
        "; ".join(f"{field['name']}: expected {field['expected']}, actual {field['actual']}" for field in others),
        *(item.reason, item.note, _name(item.proposer), _name(item.approver)),
        *(item.unchecked_since, item.closed_because, item.why, item.case_id, item.par_in_doubt, item.cash_in_doubt),
    ]


def _name(user: object) -> str:
    return str(user) if user else ""
