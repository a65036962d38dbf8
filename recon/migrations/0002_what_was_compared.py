from django.db import migrations, models

import recon.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="look_again_on",
            field=models.DateField(
                editable=False,
                help_text="Once this day has come, its breaks from that day on are worked out again.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="break",
            name="accepted_amount",
            field=recon.models.fields.AmountField(blank=True, help_text="What was then at stake.", null=True, places=2),
        ),
        migrations.AddField(
            model_name="break",
            name="accepted_as_of",
            field=models.DateField(blank=True, help_text="The day whose reports showed it.", null=True),
        ),
        migrations.AddField(
            model_name="break",
            name="closed_because",
            field=models.CharField(
                blank=True,
                choices=[
                    ("agrees", "It agrees"),
                    ("ended", "It has ended"),
                    ("setting", "A setting"),
                    ("person", "A person"),
                    ("withdrawn", "Withdrawn"),
                ],
                max_length=10,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="break",
            name="closed_by",
            field=models.BigIntegerField(blank=True, help_text="The check that closed it.", null=True),
        ),
        migrations.AddField(
            model_name="break",
            name="due_by_hand",
            field=models.DateField(blank=True, help_text="It holds until the break goes and returns.", null=True),
        ),
        migrations.AddField(
            model_name="break",
            name="due_set_as_of",
            field=models.DateField(blank=True, help_text="The day whose reports then showed it.", null=True),
        ),
        migrations.AddField(
            model_name="break",
            name="lapsed",
            field=models.TextField(blank=True, help_text="JSON: an acceptance that a later report ended.", null=True),
        ),
        migrations.AddField(
            model_name="break",
            name="outstanding",
            field=models.TextField(
                blank=True, help_text="JSON: its differences, where they are not just those of its finding.", null=True
            ),
        ),
        migrations.AddField(
            model_name="break",
            name="status_when_cleared",
            field=models.CharField(
                blank=True,
                choices=[
                    ("open", "Open"),
                    ("investigating", "Investigating"),
                    ("waiting", "Waiting on counterparty"),
                    ("pending", "Pending approval"),
                    ("resolved", "Resolved"),
                    ("cleared", "Cleared"),
                ],
                max_length=14,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="break",
            name="unchecked_since",
            field=models.DateField(blank=True, null=True, verbose_name="not checked since"),
        ),
        migrations.AddField(
            model_name="break",
            name="why",
            field=models.TextField(blank=True, help_text="Why it closed, or why it is not being checked.", null=True),
        ),
        migrations.AddField(
            model_name="check",
            name="by_field",
            field=models.BooleanField(
                default=True, help_text="Its results say what was compared, field by field. The first release's do not."
            ),
        ),
        migrations.AddField(
            model_name="expectation",
            name="since",
            field=models.DateField(
                blank=True,
                help_text="The first business date that it is expected for. Empty: today.",
                null=True,
                verbose_name="from",
            ),
        ),
        migrations.AddField(
            model_name="finding",
            name="needs",
            field=models.TextField(
                default="", help_text="For each of them, what must be compared before it can close."
            ),
        ),
        migrations.AddField(
            model_name="result",
            name="compared",
            field=models.JSONField(default=list, help_text="The fields that were compared, for any subject."),
        ),
        migrations.AddField(
            model_name="result",
            name="coverage",
            field=models.BinaryField(default=b"", help_text="The same by subject, packed."),
        ),
        migrations.AddField(
            model_name="result",
            name="not_compared",
            field=models.JSONField(default=list, help_text="Each field that was not: why, and for how many."),
        ),
        migrations.AddField(
            model_name="result",
            name="partly",
            field=models.IntegerField(default=0, help_text="Of those not checked, how many agreed on some fields."),
        ),
        migrations.AlterField(
            model_name="result",
            name="unchecked",
            field=models.BinaryField(
                default=b"", help_text="All that the first release kept: the subjects it skipped."
            ),
        ),
        migrations.AddIndex(
            model_name="break",
            index=models.Index(
                condition=models.Q(("cleared_on__isnull", False)), fields=["cleared_on"], name="cleared_breaks"
            ),
        ),
        migrations.AddIndex(
            model_name="break",
            index=models.Index(
                condition=models.Q(("unchecked_since__isnull", False)), fields=["status"], name="unchecked_breaks"
            ),
        ),
        migrations.RemoveIndex(model_name="finding", name="recon_findi_key_9d5ee5_idx"),
        migrations.AddIndex(
            model_name="finding", index=models.Index(fields=["key", "result"], name="findings_of_a_break")
        ),
    ]
