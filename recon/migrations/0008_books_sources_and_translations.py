import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0007_breaks_that_returned"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="books_keep_original_contra",
            field=models.BooleanField(
                default=False, help_text="After FICC steps in by novation, the firm's books may still name the dealer."
            ),
        ),
        migrations.AddField(
            model_name="columnmapping",
            name="header",
            field=models.JSONField(default=list, help_text="Its cells as they were written."),
        ),
        migrations.AddField(
            model_name="columnmapping",
            name="options",
            field=models.JSONField(default=dict, help_text="The unit, the order of dates and the rows to leave out."),
        ),
        migrations.AddField(
            model_name="match",
            name="books",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                help_text="The row's report. The first release kept none, as it was the check's own.",
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="recon.report",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="source",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="upload",
            name="answers",
            field=models.JSONField(default=dict, help_text="What a person said of this file alone."),
        ),
        migrations.AddField(
            model_name="upload",
            name="readings",
            field=models.JSONField(default=list, help_text="How each table of books in it was read."),
        ),
        migrations.AddField(
            model_name="upload",
            name="source",
            field=models.CharField(blank=True, help_text="Whose books they are. Sources add up.", max_length=64),
        ),
        migrations.AlterField(
            model_name="removedversion",
            name="code",
            field=models.CharField(max_length=80, verbose_name="report id"),
        ),
        migrations.AlterField(
            model_name="report",
            name="code",
            field=models.CharField(
                help_text="For books it holds the source too.", max_length=80, verbose_name="report id"
            ),
        ),
        migrations.CreateModel(
            name="Translation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[("account", "Account"), ("contra", "Contra")], max_length=8, verbose_name="of"
                    ),
                ),
                ("in_books", models.CharField(max_length=64, verbose_name="in the books")),
                ("at_ficc", models.CharField(max_length=32, verbose_name="at FICC")),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        help_text="For a contra, the only account whose books it applies to. Empty: all.",
                        limit_choices_to={"source": "mbsd"},
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="recon.account",
                    ),
                ),
            ],
            options={
                "ordering": ["kind", "in_books"],
            },
        ),
        migrations.CreateModel(
            name="BookTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("line", models.IntegerField()),
                ("label", models.CharField()),
                ("figure", models.CharField(help_text="par, in cents, or count")),
                ("stated", models.BigIntegerField()),
                ("found", models.BigIntegerField()),
                ("agrees", models.BooleanField()),
                (
                    "report",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recon.report",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["report"], name="recon_bookt_report__8129ea_idx")],
            },
        ),
    ]
