from typing import Any

from django.db import migrations, models

import vendors.fields


def list_apps(apps: Any, editor: Any) -> None:
    for domain in apps.get_model("moderation", "Domain").objects.all():
        domain.apps = [domain.form["app"]]
        domain.save(update_fields=["apps"])


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0012_link_broadcasts"),
    ]

    operations = [
        migrations.AddField(
            model_name="accountjob",
            name="progress",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="accountjob",
            name="since",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="accountjob",
            name="warning",
            field=vendors.fields.ReasonField(null=True),
        ),
        migrations.AddField(
            model_name="domain",
            name="apps",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="label",
            name="is_descriptive",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="accountjob",
            name="kind",
            field=models.CharField(
                choices=[
                    ("poll", "Polling for results"),
                    ("survey", "Asking which streams are live"),
                    ("recover", "Asking again for lost results"),
                    ("stop", "Closing checks"),
                ],
                max_length=16,
            ),
        ),
        migrations.RunPython(list_apps),
    ]
