"""Records which uploads brought the reports already held, and which versions a supervisor had restored."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.models import Exists, Max, OuterRef


def record_deliveries(apps: Apps, schema_editor: object) -> None:
    reports, uploads = (apps.get_model("recon", name).objects for name in ("Report", "Upload"))
    delivery = apps.get_model("recon", "Delivery")
    brought = list(reports.values_list("upload", "pk"))
    # An upload that was already held kept no link to its reports. Where it is the same file, they are known.
    for pk, checksum, as_of in uploads.filter(status="duplicate").values_list("pk", "checksum", "as_of"):
        same = reports.filter(upload__checksum=checksum, upload__as_of=as_of, upload__lt=pk).exclude(kind="books")
        brought += [(pk, report) for report in same.values_list("pk", flat=True)]
    delivery.objects.bulk_create((delivery(upload_id=u, report_id=r) for u, r in brought), batch_size=2000)


def record_restored_versions(apps: Apps, schema_editor: object) -> None:
    reports = apps.get_model("recon", "Report").objects
    same = ("account", "code", "business_date", "report_pass")
    others = Exists(reports.filter(current=False, **{name: OuterRef(name) for name in same}))
    for report in list(reports.filter(others, current=True).exclude(report_pass="I").values("pk", *same)):
        pk = report.pop("pk")
        if reports.filter(**report).order_by("upload", "version").last().pk != pk:
            reports.filter(pk=pk).update(restored_after=reports.filter(**report).aggregate(last=Max("upload"))["last"])


class Migration(migrations.Migration):
    dependencies = [("recon", "0004_withdrawal")]

    operations = [migrations.RunPython(record_deliveries), migrations.RunPython(record_restored_versions)]
