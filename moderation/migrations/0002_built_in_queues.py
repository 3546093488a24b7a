from typing import Any

from django.db import migrations


def add_queues(apps: Any, schema_editor: Any) -> None:
    queues = apps.get_model("moderation", "Queue").objects
    queues.create(name="default")
    queues.create(name="escalated", leads_only=True)


class Migration(migrations.Migration):
    dependencies = [("moderation", "0001_initial")]

    operations = [migrations.RunPython(add_queues, migrations.RunPython.noop)]
