import uuid
from typing import Any

import django.utils.timezone
from django.db import migrations, models
from django.db.models import deletion

import moderation.models.broadcasts


class AppendField(migrations.AddField):
    """For the largest tables, which SQLite would otherwise copy whole for each new column."""

    def database_forwards(self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any) -> None:
        model = to_state.apps.get_model(app_label, self.model_name)
        field, quote = model._meta.get_field(self.name), schema_editor.quote_name
        blank = uuid.UUID(int=0).hex if field.is_relation else ""
        schema_editor.execute(
            f"ALTER TABLE {quote(model._meta.db_table)} ADD COLUMN {quote(field.column)} "
            f"{field.db_type(schema_editor.connection)} NOT NULL DEFAULT '{blank}'"
        )


def name(**options: Any) -> models.CharField:
    return models.CharField(max_length=255, **options)


def serial() -> tuple[str, models.BigAutoField]:
    return "id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")


class Migration(migrations.Migration):
    dependencies = [("moderation", "0009_indexes"), ("vendors", "0003_access_and_retention")]
    operations = [
        migrations.CreateModel(
            "Broadcast",
            [
                serial(),
                ("key", models.UUIDField(default=uuid.uuid4, unique=True)),
                ("stream", models.ForeignKey("moderation.stream", deletion.CASCADE, related_name="broadcasts")),
                ("user_id", name(blank=True, db_index=True)),
                ("user_is_certain", models.BooleanField(default=False)),
                ("started_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("ended_at", models.DateTimeField(null=True)),
                ("end_presumed", models.BooleanField(default=False)),
                ("carriers", models.JSONField(default=list)),
                ("follows", models.ForeignKey("moderation.broadcast", deletion.SET_NULL, null=True, related_name="+")),
            ],
        ),
        migrations.CreateModel(
            "Tenure",
            [
                serial(),
                ("account", models.ForeignKey("vendors.account", deletion.CASCADE, related_name="+", db_index=False)),
                ("remote_name", name()),
                ("stream", models.ForeignKey("moderation.stream", deletion.CASCADE, related_name="+")),
                ("user_id", name(blank=True)),
                ("until", models.DateTimeField()),
            ],
            {"indexes": [models.Index(fields=["account", "remote_name", "until"], name="tenure_by_name")]},
        ),
        migrations.CreateModel(
            "CarrierName",
            [
                serial(),
                ("account", models.ForeignKey("vendors.account", deletion.PROTECT, related_name="+", db_index=False)),
                ("remote_name", name()),
                ("address", models.JSONField(default=dict)),
                ("forbidden_until", models.DateTimeField(null=True)),
                ("is_confirmed", models.BooleanField(default=True)),
            ],
            {"constraints": [models.UniqueConstraint(fields=["account", "remote_name"], name="one_state_per_name")]},
        ),
        migrations.AddField("ban", "names", models.ManyToManyField("moderation.carriername", related_name="bans")),
        migrations.AddField(
            "action",
            "carrier_name",
            models.ForeignKey("moderation.carriername", deletion.PROTECT, null=True, related_name="+"),
        ),
        migrations.AddField("decision", "user_id", name(blank=True, db_index=True)),
        migrations.AddField("decision", "is_guest", models.BooleanField(default=False)),
        migrations.AddField(
            "decision",
            "applies_to",
            models.CharField(
                max_length=8, choices=[("stream", "The stream"), ("user", "The user alone")], default="stream"
            ),
        ),
        migrations.AddField("watch", "is_abandoned", models.BooleanField(default=False)),
        migrations.AddField("delivery", "findings_read", models.PositiveIntegerField(null=True)),
        migrations.RemoveConstraint("findingtally", "one_finding_tally"),
        migrations.AddField("findingtally", "quarter", models.SmallIntegerField(default=0)),
        migrations.AddConstraint(
            "findingtally",
            models.UniqueConstraint(
                fields=["hour", "quarter", "vendor", "category", "delay_band"], name="one_finding_tally"
            ),
        ),
        AppendField("evidence", "frame", models.CharField(max_length=32, blank=True)),
        AppendField("finding", "user_id", name(blank=True)),
        AppendField(
            "finding",
            "broadcast_record",
            moderation.models.broadcasts.BroadcastKey(
                "moderation.broadcast",
                deletion.DO_NOTHING,
                to_field="key",
                related_name="+",
                db_index=False,
                db_constraint=False,
            ),
        ),
    ]
