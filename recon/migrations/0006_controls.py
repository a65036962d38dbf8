import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0005_deliveries_so_far"),
    ]

    operations = [
        migrations.CreateModel(
            name="RemovedVersion",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=20, verbose_name="report id")),
                ("business_date", models.DateField()),
                ("report_pass", models.CharField(blank=True, max_length=1, verbose_name="pass")),
                ("version", models.PositiveIntegerField()),
                ("digest", models.CharField(db_index=True, max_length=64)),
            ],
        ),
        migrations.AddField(
            model_name="break",
            name="earliest_seen",
            field=models.DateField(blank=True, help_text="Set if it has gone and returned since.", null=True),
        ),
        migrations.AddField(
            model_name="pairing",
            name="approver",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="pairing",
            name="joins_several",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="pairing",
            name="state",
            field=models.CharField(
                choices=[("standing", "Standing"), ("pending", "Awaiting approval"), ("declined", "Declined")],
                default="standing",
                max_length=8,
            ),
        ),
        migrations.AddField(
            model_name="upload",
            name="set_aside_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="set_aside_by",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="upload",
            name="set_aside_note",
            field=models.TextField(blank=True),
        ),
        migrations.AddIndex(
            model_name="break",
            index=models.Index(
                condition=models.Q(
                    ("earliest_seen__isnull", False),
                    ("lapsed__isnull", False),
                    ("accepted_as_of__isnull", False),
                    _connector="OR",
                ),
                fields=["business_date"],
                name="breaks_with_a_past",
            ),
        ),
        migrations.AddField(
            model_name="removedversion",
            name="account",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="recon.account"),
        ),
    ]
