import uuid
from typing import Any

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import moderation.models.enforcement
import moderation.models.policy
import vendors.fields
import vendors.registry


def number_broadcasts(apps: Any, schema_editor: Any) -> None:
    """A stream's active watches are one broadcast, and each ended watch is its own."""
    watches = apps.get_model("moderation", "Watch").objects
    on_air: dict[int, uuid.UUID] = {}
    for pk, stream, ended_at in list(watches.values_list("pk", "stream", "ended_at")):
        watches.filter(pk=pk).update(broadcast=uuid.uuid4() if ended_at else on_air.setdefault(stream, uuid.uuid4()))


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0004_workbench"),
        ("vendors", "0002_driven_watches"),
    ]

    operations = [
        migrations.CreateModel(
            name="Action",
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
                ("kind", models.CharField(choices=moderation.models.enforcement.action_kinds, max_length=32)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="pending",
                        max_length=16,
                    ),
                ),
                ("lane", models.CharField(max_length=32)),
                ("payload", models.JSONField(default=dict)),
                ("message_id", models.UUIDField(default=uuid.uuid4)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("give_up_at", models.DateTimeField()),
                ("done_at", models.DateTimeField(null=True)),
                ("unsent_attempts", models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Appeal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reason", models.TextField(blank=True)),
                ("filed_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "Open"), ("upheld", "Decision upheld"), ("reversed", "Decision reversed")],
                        default="open",
                        max_length=16,
                    ),
                ),
                ("resolved_at", models.DateTimeField(null=True)),
                ("note", models.TextField(blank=True)),
            ],
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("error", vendors.fields.ReasonField(null=True)),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="Ban",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("until", models.DateTimeField(db_index=True)),
                ("renew_at", models.DateTimeField(db_index=True, null=True)),
                ("lifted_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Hold",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("until", models.DateTimeField()),
                ("priority", models.SmallIntegerField(default=0)),
                ("why", models.JSONField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Policy",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "ladder",
                    models.CharField(
                        default="warn, cut, ban 1d",
                        help_text="What to suggest for a stream's first violation, its second, and so on. The last step repeats.",
                        max_length=200,
                        validators=[moderation.models.policy.validate_ladder],
                        verbose_name="strike ladder",
                    ),
                ),
                (
                    "strike_days",
                    models.PositiveSmallIntegerField(
                        default=30,
                        validators=[django.core.validators.MaxValueValidator(3650)],
                        verbose_name="days until a strike expires",
                    ),
                ),
                (
                    "automatic_cap",
                    models.PositiveSmallIntegerField(
                        default=10,
                        help_text="Any more go to people instead.",
                        verbose_name="automatic cuts and bans a minute",
                    ),
                ),
                (
                    "repeat_seconds",
                    models.PositiveSmallIntegerField(
                        default=600,
                        help_text="After an allow, near-identical frames stay out of the queue for this long. 0 turns it off.",
                        verbose_name="seconds not to ask twice",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Rule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, verbose_name="name")),
                (
                    "position",
                    models.IntegerField(
                        default=0,
                        help_text="Lower comes first. The first rule that matches wins.",
                        verbose_name="position",
                    ),
                ),
                (
                    "mode",
                    models.CharField(
                        choices=[("off", "Off"), ("shadow", "In shadow"), ("on", "On")],
                        default="off",
                        help_text="In shadow, it only records what it would do.",
                        max_length=8,
                        verbose_name="mode",
                    ),
                ),
                (
                    "vendor",
                    models.CharField(
                        blank=True, choices=vendors.registry.vendor_choices, max_length=32, verbose_name="vendor"
                    ),
                ),
                (
                    "stream_pattern",
                    models.CharField(
                        blank=True,
                        help_text="* stands for anything, ? for one character.",
                        max_length=255,
                        verbose_name="stream name",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        blank=True,
                        choices=[("screenshot", "Screenshot"), ("audio", "Audio"), ("video", "Video")],
                        max_length=16,
                        verbose_name="kind",
                    ),
                ),
                (
                    "category",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("porn", "Pornography"),
                            ("sexy", "Suggestive"),
                            ("ad", "Advertising"),
                            ("qr_code", "QR code"),
                            ("politics", "Politics"),
                            ("violence", "Violence"),
                            ("illegal", "Illegal"),
                            ("abuse", "Abuse"),
                            ("minor", "Minor visible"),
                            ("child_abuse", "Child abuse"),
                            ("idle", "Idle or black screen"),
                            ("blocklist", "Blocklist"),
                            ("other", "Other"),
                        ],
                        max_length=16,
                        verbose_name="category",
                    ),
                ),
                (
                    "code",
                    models.CharField(
                        blank=True, help_text="Of a label or sub-label.", max_length=255, verbose_name="vendor's code"
                    ),
                ),
                (
                    "suggestion",
                    models.CharField(
                        blank=True,
                        choices=[("pass", "Pass"), ("review", "Review"), ("block", "Block")],
                        help_text="Empty means review or block.",
                        max_length=16,
                        verbose_name="suggestion",
                    ),
                ),
                (
                    "min_score",
                    models.FloatField(
                        blank=True,
                        help_text="From 0 to 1.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1),
                        ],
                        verbose_name="score at least",
                    ),
                ),
                (
                    "max_score",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1),
                        ],
                        verbose_name="score at most",
                    ),
                ),
                (
                    "keyword",
                    models.CharField(
                        blank=True,
                        help_text="In the text, or among the vendor's keywords.",
                        max_length=255,
                        verbose_name="keyword",
                    ),
                ),
                (
                    "burst_count",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(2),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="at least this many such findings",
                    ),
                ),
                (
                    "burst_seconds",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(3600),
                        ],
                        verbose_name="within this many seconds",
                    ),
                ),
                (
                    "vendors_agree",
                    models.BooleanField(
                        default=False,
                        help_text="Another flagged the same category on the stream within a minute.",
                        verbose_name="two vendors agree",
                    ),
                ),
                (
                    "outcome",
                    models.CharField(
                        choices=[("queue", "Send to a queue"), ("allow", "Allow"), ("violation", "Violation")],
                        default="queue",
                        max_length=16,
                        verbose_name="outcome",
                    ),
                ),
                (
                    "priority",
                    models.SmallIntegerField(
                        default=0,
                        help_text="From -9 to 9. Higher is reviewed first.",
                        validators=[
                            django.core.validators.MinValueValidator(-9),
                            django.core.validators.MaxValueValidator(9),
                        ],
                        verbose_name="priority",
                    ),
                ),
                (
                    "action",
                    models.CharField(
                        choices=[("none", "No action"), ("warn", "Warn"), ("cut", "Cut"), ("ban", "Ban")],
                        default="none",
                        max_length=16,
                        verbose_name="action",
                    ),
                ),
                (
                    "ban_seconds",
                    models.PositiveIntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(315360000),
                        ],
                        verbose_name="seconds of ban",
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
            ],
            options={
                "ordering": ["position", "id"],
            },
        ),
        migrations.CreateModel(
            name="ShadowHit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
            ],
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("url", vendors.fields.EncryptedJSONField(editable=False)),
                ("events", models.JSONField(default=moderation.models.enforcement.enforcement_events, editable=False)),
                ("enabled", models.BooleanField(default=True, verbose_name="enabled")),
                (
                    "secret",
                    vendors.fields.EncryptedJSONField(default=moderation.models.enforcement.new_secret, editable=False),
                ),
                ("old_secret", vendors.fields.EncryptedJSONField(editable=False, null=True)),
                (
                    "old_secret_until",
                    models.DateTimeField(editable=False, null=True, verbose_name="the old secret signs until"),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False, verbose_name="created"),
                ),
            ],
            options={
                "verbose_name": "webhook",
                "verbose_name_plural": "webhooks",
            },
        ),
        migrations.RemoveIndex(
            model_name="case",
            name="case_urgency",
        ),
        migrations.RemoveIndex(
            model_name="case",
            name="case_open_in_queue",
        ),
        migrations.AddField(
            model_name="case",
            name="is_overdue",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="case",
            name="priority",
            field=models.SmallIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="case",
            name="why",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="decision",
            name="broadcast",
            field=models.UUIDField(null=True),
        ),
        migrations.AddField(
            model_name="decision",
            name="enforced_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="decision",
            name="flagged_as",
            field=models.CharField(
                blank=True,
                choices=[
                    ("porn", "Pornography"),
                    ("sexy", "Suggestive"),
                    ("ad", "Advertising"),
                    ("qr_code", "QR code"),
                    ("politics", "Politics"),
                    ("violence", "Violence"),
                    ("illegal", "Illegal"),
                    ("abuse", "Abuse"),
                    ("minor", "Minor visible"),
                    ("child_abuse", "Child abuse"),
                    ("idle", "Idle or black screen"),
                    ("blocklist", "Blocklist"),
                    ("other", "Other"),
                ],
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="why",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="finding",
            name="joined",
            field=models.CharField(
                blank=True,
                choices=[
                    ("before_enforcement", "It was captured before the cut or ban took effect."),
                    ("repeat", "It is near-identical to a frame that had just been allowed."),
                    ("same_rule", "The same rule had just decided this stream."),
                ],
                max_length=32,
            ),
        ),
        migrations.AddField(
            model_name="queue",
            name="target_seconds",
            field=models.PositiveIntegerField(
                default=120,
                help_text="In seconds. A case that waits longer is overdue.",
                verbose_name="target waiting time",
            ),
        ),
        migrations.AddField(
            model_name="watch",
            name="broadcast",
            field=models.UUIDField(null=True),
        ),
        migrations.AlterField(
            model_name="decision",
            name="decided_at",
            field=models.DateTimeField(db_index=True, default=django.utils.timezone.now),
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(
                condition=models.Q(("status", "open")),
                fields=["queue", "is_overdue", "waiting_since"],
                name="case_open_in_queue",
            ),
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(
                condition=models.Q(("status", "open")),
                fields=["-priority", "-severity", "-is_live", "waiting_since", "id"],
                name="case_urgency",
            ),
        ),
        migrations.AddIndex(
            model_name="finding",
            index=models.Index(
                condition=models.Q(("case__isnull", False)), fields=["stream", "received_at"], name="finding_flagged"
            ),
        ),
        migrations.AddField(
            model_name="action",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="vendors.account",
            ),
        ),
        migrations.AddField(
            model_name="action",
            name="decision",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.CASCADE, related_name="actions", to="moderation.decision"
            ),
        ),
        migrations.AddField(
            model_name="action",
            name="stream",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.CASCADE, related_name="actions", to="moderation.stream"
            ),
        ),
        migrations.AddField(
            model_name="action",
            name="watch",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="moderation.watch"
            ),
        ),
        migrations.AddField(
            model_name="appeal",
            name="decision",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="appeal", to="moderation.decision"
            ),
        ),
        migrations.AddField(
            model_name="appeal",
            name="filed_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="appeal",
            name="resolved_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="attempt",
            name="action",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="log", to="moderation.action"
            ),
        ),
        migrations.AddField(
            model_name="ban",
            name="decision",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="ban", to="moderation.decision"
            ),
        ),
        migrations.AddField(
            model_name="ban",
            name="lifted_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="ban",
            name="stream",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="bans", to="moderation.stream"
            ),
        ),
        migrations.AddField(
            model_name="hold",
            name="finding",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="moderation.finding"
            ),
        ),
        migrations.AddField(
            model_name="hold",
            name="queue",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="moderation.queue"
            ),
        ),
        migrations.AddField(
            model_name="rule",
            name="account",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="vendors.account",
                verbose_name="account",
            ),
        ),
        migrations.AddField(
            model_name="rule",
            name="queue",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="moderation.queue",
                verbose_name="queue",
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="rule",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="decisions", to="moderation.rule"
            ),
        ),
        migrations.AddField(
            model_name="shadowhit",
            name="finding",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="moderation.finding"
            ),
        ),
        migrations.AddField(
            model_name="shadowhit",
            name="rule",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="shadow_hits", to="moderation.rule"
            ),
        ),
        migrations.AddField(
            model_name="action",
            name="webhook",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="actions", to="moderation.webhook"
            ),
        ),
        migrations.AddIndex(
            model_name="appeal",
            index=models.Index(condition=models.Q(("status", "open")), fields=["id"], name="appeal_open"),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["lane", "stream"], name="action_due"
            ),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(condition=models.Q(("status", "failed")), fields=["id"], name="action_failed"),
        ),
        migrations.RunPython(number_broadcasts, migrations.RunPython.noop),
    ]
