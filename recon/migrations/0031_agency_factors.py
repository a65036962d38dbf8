import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import recon.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0030_more_causes"),
    ]

    operations = [
        migrations.CreateModel(
            name="AgencyFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("member", models.TextField(blank=True, help_text="Its file's name within an archive.")),
                (
                    "agency",
                    models.CharField(
                        choices=[
                            ("ginnie", "Ginnie Mae"),
                            ("fannie", "Fannie Mae"),
                            ("freddie", "Freddie Mac"),
                            ("fannie_freddie", "Fannie Mae or Freddie Mac"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "series",
                    models.CharField(
                        choices=[
                            ("monthly", "monthly"),
                            ("preliminary", "preliminary"),
                            ("final", "final"),
                            ("platinum", "Platinum"),
                            ("additional", "Additional"),
                        ],
                        max_length=12,
                    ),
                ),
                (
                    "program",
                    models.CharField(
                        blank=True, help_text="I or II, for a Ginnie Mae file that says which.", max_length=2
                    ),
                ),
                ("month", models.DateField(db_index=True, help_text="The first day of the month that it governs.")),
                (
                    "published_on",
                    models.DateField(blank=True, help_text="From its header or its name, if either says.", null=True),
                ),
                ("version", models.PositiveIntegerField(default=1)),
                ("digest", models.CharField(max_length=64)),
                ("row_count", models.PositiveIntegerField(default=0)),
                ("stored_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "withdrawn",
                    models.BooleanField(default=False, help_text="Every upload that brought it has been taken back."),
                ),
                (
                    "trimmed_at",
                    models.DateTimeField(blank=True, help_text="When retention removed its rows.", null=True),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="agency_files", to="recon.upload"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AgencyFactor",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("line", models.IntegerField()),
                ("pool", models.CharField()),
                ("pool_cusip", models.CharField(verbose_name="pool CUSIP")),
                (
                    "factor",
                    recon.models.fields.AmountField(
                        help_text="Blank is unknown. Zero is a pool that has paid off.", null=True, places=9
                    ),
                ),
                ("coupon", recon.models.fields.AmountField(help_text="In per cent.", null=True, places=3)),
                (
                    "file",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recon.agencyfile",
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["file", "line"], name="recon_agenc_file_id_b1ffff_idx"),
                    models.Index(fields=["file", "pool"], name="recon_agenc_file_id_08558d_idx"),
                    models.Index(fields=["file", "pool_cusip"], name="recon_agenc_file_id_73aa20_idx"),
                ],
            },
        ),
        migrations.CreateModel(
            name="AgencyDelivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("withdrawn_at", models.DateTimeField(blank=True, null=True)),
                ("withdrawn_by", models.CharField(blank=True)),
                ("reason", models.TextField(blank=True)),
                (
                    "misread",
                    models.BooleanField(
                        default=False, help_text="Withdrawn because the upload, read again, did not give it."
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="agency_deliveries", to="recon.upload"
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="deliveries", to="recon.agencyfile"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "agency deliveries",
                "constraints": [models.UniqueConstraint(fields=("upload", "file"), name="agency_file_delivered_once")],
            },
        ),
    ]
