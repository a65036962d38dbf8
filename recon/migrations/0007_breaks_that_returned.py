"""Marks the breaks that had gone and returned, so that their earlier days still show them."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.models import Exists, OuterRef, Subquery


def mark_returned(apps: Apps, schema_editor: object) -> None:
    day = "result__run__report__business_date"
    earlier = apps.get_model("recon", "Finding").objects.filter(
        key=OuterRef("key"),
        result__run__live=True,
        result__run__report__account=OuterRef("account"),
        **{f"{day}__lt": OuterRef("first_seen")},
    )
    returned = apps.get_model("recon", "Break").objects.filter(Exists(earlier), standing=True)
    returned.update(earliest_seen=Subquery(earlier.order_by(day).values(day)[:1]))


class Migration(migrations.Migration):
    dependencies = [("recon", "0006_controls")]

    operations = [migrations.RunPython(mark_returned)]
