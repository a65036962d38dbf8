"""An account's settled obligations, the Factor Updates that follow them, and the days by which their TAPs are due."""

from collections.abc import Iterable
from datetime import date, timedelta

import polars as pl

from recon.models import Obligation
from recon.models.obligations import ListedObligation, ObligationEvent
from recon.rules.core.business_days import Calendar
from recon.storage import bulk

_DAY_OF_THE_MONTH, _DAYS_AFTER_SETTLING = 10, 2  # business days
_COLUMNS = (
    *("line", "obligation_id", "tba_cusip", "pool", "pool_cusip", "side", "settlement_date"),
    *("original_face", "current_face", "price", "net_money"),
)


def business_day(calendar: Calendar, month: date, number: int) -> date:
    """Return the month's business day of this number."""
    return calendar.shift(month - timedelta(1), number)


def tap_due(calendar: Calendar, month: date, settled_on: date) -> date:
    """Return the last day for the Factor Update of an obligation of this settlement month."""
    return max(business_day(calendar, month, _DAY_OF_THE_MONTH), calendar.shift(settled_on, _DAYS_AFTER_SETTLING))


def settled(due: dict[int, date], month: date) -> pl.DataFrame:
    """Return the settlements of a month's obligations, earliest first. `due` has each report's id and its deadline.

    The rows are read one by one, because retention keeps every settlement's row when it trims a report.
    """
    in_month = {"settlement_date__gte": month, "settlement_date__lt": (month + timedelta(31)).replace(day=1)}
    rows = pl.concat(
        bulk.read(
            table.filter(report__in=list(due), status="SETT", **in_month).order_by("report", "line"),
            *_COLUMNS,
            "report",
            day="report__business_date",
        )
        for table in (ObligationEvent.objects, ListedObligation.objects)
    )
    deadlines = pl.DataFrame(list(due.items()), {"report": pl.Int64, "due": pl.Date}, orient="row")
    return rows.join(deadlines, "report", maintain_order="left").sort("day", maintain_order=True)


def updated(report_ids: Iterable[int]) -> pl.DataFrame:
    """Return the obligations on these Factor Updates, with their TAPs."""
    rows = Obligation.objects.filter(report__in=list(report_ids)).order_by("report__business_date", "line")
    return bulk.read(rows, "report", "line", "obligation_id", "tap", "tap_sign")
