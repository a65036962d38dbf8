import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0024_decisions_so_far"),
    ]

    operations = [
        migrations.CreateModel(
            name="MatchDecision",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("matched", "Matched by hand"),
                            ("unmatched", "Unmatched by hand"),
                            ("proposed", "Match proposed"),
                            ("approved", "Match approved"),
                            ("declined", "Match declined"),
                        ],
                        max_length=9,
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "day",
                    models.DateField(
                        help_text="The first business day that it applies to.", verbose_name="business date"
                    ),
                ),
                (
                    "rows",
                    models.JSONField(blank=True, default=list, help_text="The terms of the rows under the reference."),
                ),
                (
                    "joins",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        help_text="If it joins several to several: the number of rows under each reference, and the trades.",
                    ),
                ),
                ("inferred", models.BooleanField(default=False, help_text="An upgrade made it from the audit trail.")),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="match_decisions", to="recon.account"
                    ),
                ),
                (
                    "pairing",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="decisions", to="recon.pairing"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        help_text="Empty only if an upgrade could not tell.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
