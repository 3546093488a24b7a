from django.db import migrations, models
from django.db.models import deletion

import moderation.models.broadcasts


def link(model: str, related_name: str) -> list[migrations.operations.base.Operation]:
    """The column keeps its name and its values."""
    key = moderation.models.broadcasts.BroadcastKey(
        "moderation.broadcast", deletion.RESTRICT, to_field="key", related_name=related_name
    )
    renaming = [
        migrations.RemoveField(model, "broadcast"),
        migrations.AddField(model, "broadcast_record", models.UUIDField(null=True, db_column="broadcast")),
    ]
    return [
        migrations.SeparateDatabaseAndState(state_operations=renaming),
        migrations.AlterField(model, "broadcast_record", key),
    ]


class Migration(migrations.Migration):
    dependencies = [("moderation", "0011_fill_broadcasts")]
    operations = [
        *link("watch", "watches"),
        *link("decision", "decisions"),
        migrations.AddField(
            model_name="rule",
            name="stops_host",
            field=models.BooleanField(
                default=False,
                help_text="Without it, a guest's cut or ban goes to your platform for that guest alone.",
                verbose_name="stop the host's stream for a guest too",
            ),
        ),
        migrations.AlterField(
            model_name="auditentry",
            name="event",
            field=models.CharField(
                choices=[
                    ("sign_in", "Sign-in"),
                    ("sign_in_failed", "Failed sign-in"),
                    ("sign_out", "Sign-out"),
                    ("user", "User or token"),
                    ("account", "Vendor account"),
                    ("rule", "Rule or policy"),
                    ("queue", "Queue"),
                    ("webhook", "Webhook"),
                    ("key", "Encryption key"),
                    ("decision", "Decision"),
                    ("undo", "Undo"),
                    ("ban_lifted", "Ban lifted"),
                    ("watch", "Unclosed check acknowledged"),
                    ("legal_hold", "Legal hold"),
                    ("export", "Export"),
                    ("restricted_view", "Restricted evidence viewed"),
                ],
                max_length=32,
            ),
        ),
        migrations.AddIndex(
            model_name="evidence",
            index=models.Index(condition=models.Q(("position", 0)), fields=["frame"], name="evidence_by_frame"),
        ),
        migrations.AddIndex(
            model_name="finding",
            index=models.Index(condition=models.Q(("case__isnull", False)), fields=["user_id"], name="finding_by_user"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(condition=models.Q(("is_abandoned", True)), fields=["id"], name="watch_abandoned"),
        ),
    ]
