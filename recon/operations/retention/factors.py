"""Chooses the agencies' files whose rows can go: those of old months that no report with rows still uses."""

from datetime import date, timedelta

from recon.models import TABLES, AgencyFactor, AgencyFile, Kind, Report


def to_trim(cutoff: date) -> list[int]:
    """Return the files' ids. Call this once the reports have been trimmed."""
    # The month before the cutoff's is kept, because a roll-forward sets each month's factor beside the last.
    old = AgencyFile.objects.filter(trimmed_at=None, month__lt=_month_before(cutoff))
    return list(old.exclude(month__in=_months_in_use()).values_list("pk", flat=True)) if old.exists() else []


def delete_rows(file_ids: list[int]) -> None:
    AgencyFactor.objects.filter(file__in=file_ids).delete()


def _months_in_use() -> set[date]:
    """An obligation uses its settlement month however long it fails. An Open Commitment uses its own and the last."""
    with_rows = Report.objects.filter(trimmed_at=None)
    days = set(with_rows.filter(kind=Kind.OPEN_COMMITMENT).values_list("business_date", flat=True).distinct())
    days |= {_month_before(day) for day in days}
    for model in TABLES.values():
        if hasattr(model, "pool_cusip") and hasattr(model, "settlement_date"):
            rows = model._default_manager.filter(report__in=with_rows)
            days.update(rows.values_list("settlement_date", flat=True).distinct())  # type: ignore[misc]
    return {day.replace(day=1) for day in days if day}


def _month_before(day: date) -> date:
    return (day.replace(day=1) - timedelta(1)).replace(day=1)
