"""Give each stored complaint its first statement, and mark the pictures that viewers sent."""

import unicodedata
from typing import Any

from django.db import migrations

BATCH = 1000


def fill(apps: Any, schema_editor: Any) -> None:
    Complaint, Statement = apps.get_model("moderation", "Complaint"), apps.get_model("moderation", "Statement")
    Evidence = apps.get_model("moderation", "Evidence")
    last = 0
    while batch := list(Complaint.objects.filter(pk__gt=last, statements=None).order_by("pk")[:BATCH]):
        Statement.objects.bulk_create(
            Statement(
                complaint_id=complaint.pk,
                finding_id=complaint.finding_id,
                category=complaint.category,
                text=complaint.text,
                folded_text=unicodedata.normalize("NFKC", complaint.text).casefold(),
                made_at=complaint.filed_at,
            )
            for complaint in batch
        )
        copies = Evidence.objects.filter(finding__in={complaint.finding_id for complaint in batch}, position=0)
        sent = [pk for pk, details in copies.values_list("pk", "finding__details") if (details or {}).get("is_viewers")]
        Evidence.objects.filter(pk__in=sent).update(is_viewers=True)
        last = batch[-1].pk


class Migration(migrations.Migration):
    dependencies = [("moderation", "0026_statements_and_renditions")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop, elidable=True)]
