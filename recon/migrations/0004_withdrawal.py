import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0003_describe_earlier_findings"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="withdrawals",
            field=models.PositiveIntegerField(
                default=0,
                editable=False,
                help_text="How often reports that it reads have been withdrawn or reinstated.",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="restored_after",
            field=models.BigIntegerField(
                blank=True,
                help_text="The last upload there was when a supervisor made this version current.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="withdrawn",
            field=models.BooleanField(default=False, help_text="Every file that brought it has been taken back."),
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("withdrawn_at", models.DateTimeField(blank=True, null=True)),
                ("withdrawn_by", models.CharField(blank=True)),
                ("reason", models.TextField(blank=True)),
                (
                    "misread",
                    models.BooleanField(
                        default=False, help_text="Withdrawn because the file, read again, did not give it."
                    ),
                ),
                (
                    "report",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="deliveries", to="recon.report"
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="deliveries", to="recon.upload"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "deliveries",
                "constraints": [models.UniqueConstraint(fields=("upload", "report"), name="delivered_once")],
            },
        ),
    ]
