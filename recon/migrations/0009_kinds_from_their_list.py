from django.db import migrations, models

import recon.models.desk


class Migration(migrations.Migration):
    dependencies = [
        ("recon", "0008_books_sources_and_translations"),
    ]

    operations = [
        migrations.AlterField(
            model_name="expectation",
            name="kind",
            field=models.CharField(choices=recon.models.desk.kind_choices, max_length=20, verbose_name="report"),
        ),
        migrations.AlterField(
            model_name="report",
            name="kind",
            field=models.CharField(choices=recon.models.desk.kind_choices, max_length=20),
        ),
    ]
