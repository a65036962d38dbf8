"""Marks the days that are already stored, so that the checks for missing reports do not reopen them by themselves."""

from datetime import timedelta
from typing import Any

from django.db import migrations
from django.db.models import Max, OuterRef, Subquery
from django.utils import timezone


def mark_history(apps: Any, schema_editor: Any) -> None:
    accounts, reports = (apps.get_model("recon", name).objects for name in ("Account", "Report"))
    if not reports.exists():
        return
    so_far = reports.filter(current=True, business_date__lte=timezone.localdate())
    latest = so_far.aggregate(day=Max("business_date"))["day"]
    repeated = reports.filter(account=OuterRef("pk"), kind__in=["dna_status", "obligation_fail"])
    accounts.update(
        complete_from=latest and latest + timedelta(1),
        events_until=Subquery(repeated.order_by("-business_date").values("business_date")[:1]),
        just_upgraded=True,
    )


class Migration(migrations.Migration):
    dependencies = [("recon", "0020_completeness")]

    operations = [migrations.RunPython(mark_history, migrations.RunPython.noop)]
