from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def link_passes(apps: Any, schema_editor: Any) -> None:
    findings = apps.get_model("moderation", "Finding").objects
    for flag in findings.filter(case__isnull=False, origin="passed_then_flagged").defer("details"):
        same_frame = findings.filter(watch=flag.watch_id, captured_at=flag.captured_at, media_url=flag.media_url)
        findings.filter(pk=flag.pk).update(original=same_frame.filter(case=None).values_list("pk", flat=True).first())


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0013_vendor_sources"),
    ]

    operations = [
        migrations.AddField(
            model_name="carriername",
            name="reached",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="finding",
            name="original",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="moderation.finding",
            ),
        ),
        migrations.RunPython(link_passes, migrations.RunPython.noop),
    ]
