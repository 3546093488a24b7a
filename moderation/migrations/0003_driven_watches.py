import uuid
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import vendors.fields


def name_watches(apps: Any, schema_editor: Any) -> None:
    names = apps.get_model("moderation", "Stream").objects.filter(pk=models.OuterRef("stream"), is_named=True)
    watches = apps.get_model("moderation", "Watch").objects.filter(stream__is_named=True)
    watches.update(remote_name=models.Subquery(names.values("name")))


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0002_built_in_queues"),
        ("vendors", "0002_driven_watches"),
    ]

    operations = [
        migrations.CreateModel(
            name="AccountJob",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "due_at",
                    models.DateTimeField(default=django.utils.timezone.now, null=True, verbose_name="next attempt"),
                ),
                ("attempts", models.PositiveIntegerField(default=0, verbose_name="attempts")),
                ("lease", models.UUIDField(null=True)),
                ("leased_until", models.DateTimeField(null=True)),
                ("error", vendors.fields.ReasonField(null=True, verbose_name="reason")),
                (
                    "kind",
                    models.CharField(
                        choices=[("poll", "Polling for results"), ("survey", "Asking which streams are live")],
                        max_length=16,
                    ),
                ),
                ("cursor", models.UUIDField(default=uuid.uuid4)),
                ("succeeded_at", models.DateTimeField(null=True)),
                ("needs_admin", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Alias",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("remote_name", models.CharField(max_length=255)),
            ],
        ),
        migrations.CreateModel(
            name="Domain",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=253)),
                ("form", models.JSONField()),
                ("memo", models.JSONField(default=dict)),
                (
                    "goal",
                    models.CharField(
                        choices=[("connected", "Connected"), ("paused", "Paused"), ("disconnected", "Disconnected")],
                        max_length=16,
                    ),
                ),
                ("is_reached", models.BooleanField(default=False)),
                ("error", vendors.fields.ReasonField(null=True)),
                ("busy_until", models.DateTimeField(null=True)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="watch",
            name="watch_remote_id",
        ),
        migrations.AddField(
            model_name="delivery",
            name="is_polled",
            field=models.BooleanField(default=False, verbose_name="polled"),
        ),
        migrations.AddField(
            model_name="delivery",
            name="watch_ref",
            field=models.CharField(blank=True, max_length=64),
        ),
        migrations.AddField(
            model_name="watch",
            name="attempts",
            field=models.PositiveIntegerField(default=0, verbose_name="attempts"),
        ),
        migrations.AddField(
            model_name="watch",
            name="due_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="end_presumed",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="watch",
            name="expires_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="lease",
            field=models.UUIDField(null=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="leased_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="maybe_running",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="watch",
            name="options",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="watch",
            name="ref",
            field=models.CharField(blank=True, max_length=64, null=True, unique=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="remote_name",
            field=models.CharField(blank=True, max_length=255),
        ),
        migrations.AddField(
            model_name="watch",
            name="restarts",
            field=models.PositiveSmallIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="watch",
            name="source",
            field=vendors.fields.EncryptedJSONField(null=True),
        ),
        migrations.AddField(
            model_name="watch",
            name="wanted",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="watch",
            name="error",
            field=vendors.fields.ReasonField(null=True, verbose_name="reason"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(fields=["remote_id"], name="watch_by_remote_id"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="watch_due"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(condition=models.Q(("wanted", True)), fields=["expires_at"], name="watch_wanted"),
        ),
        migrations.AddIndex(
            model_name="watch",
            index=models.Index(condition=models.Q(("status", "running")), fields=["account"], name="watch_running"),
        ),
        migrations.AddConstraint(
            model_name="watch",
            constraint=models.UniqueConstraint(
                condition=models.Q(models.Q(("remote_id", ""), _negated=True), ("end_presumed", False)),
                fields=("account", "remote_id"),
                name="watch_remote_id",
            ),
        ),
        migrations.AddField(
            model_name="accountjob",
            name="account",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="jobs", to="vendors.account"
            ),
        ),
        migrations.AddField(
            model_name="alias",
            name="account",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="vendors.account"
            ),
        ),
        migrations.AddField(
            model_name="alias",
            name="stream",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="aliases", to="moderation.stream"
            ),
        ),
        migrations.AddField(
            model_name="domain",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="domains",
                to="vendors.account",
            ),
        ),
        migrations.AddConstraint(
            model_name="accountjob",
            constraint=models.UniqueConstraint(fields=("account", "kind"), name="one_job_of_each_kind"),
        ),
        migrations.AddConstraint(
            model_name="alias",
            constraint=models.UniqueConstraint(fields=("account", "remote_name"), name="one_stream_per_alias"),
        ),
        migrations.AddConstraint(
            model_name="domain",
            constraint=models.UniqueConstraint(fields=("account", "name"), name="domain_per_account"),
        ),
        migrations.RunPython(name_watches, migrations.RunPython.noop),
    ]
