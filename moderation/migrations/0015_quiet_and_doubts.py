import django.core.validators
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0014_flagged_passes"),
    ]

    operations = [
        migrations.CreateModel(
            name="Quiet",
            fields=[
                (
                    "decision",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="moderation.decision",
                    ),
                ),
                ("until", models.DateTimeField(db_index=True)),
            ],
        ),
        migrations.AlterModelOptions(
            name="case",
            options={"verbose_name": "case", "verbose_name_plural": "cases"},
        ),
        migrations.AlterModelOptions(
            name="decision",
            options={"verbose_name": "decision", "verbose_name_plural": "decisions"},
        ),
        migrations.AlterModelOptions(
            name="finding",
            options={"verbose_name": "finding", "verbose_name_plural": "findings"},
        ),
        migrations.AlterModelOptions(
            name="stream",
            options={"verbose_name": "stream", "verbose_name_plural": "streams"},
        ),
        migrations.AddField(
            model_name="check",
            name="held_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="moderation.decision"
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="quiet_seconds",
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="domain",
            name="moderated_since",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="domain",
            name="paused_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="policy",
            name="quiet_seconds",
            field=models.PositiveIntegerField(
                default=600,
                help_text="How long “Allow and keep quiet” holds back more of the same. 0 takes its button away.",
                validators=[django.core.validators.MaxValueValidator(86400)],
                verbose_name="seconds to keep quiet",
            ),
        ),
        migrations.AddField(
            model_name="preview",
            name="is_portrait",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="watch",
            name="error_mended_by",
            field=models.CharField(blank=True, max_length=16),
        ),
        migrations.AlterField(
            model_name="finding",
            name="joined",
            field=models.CharField(
                blank=True,
                choices=[
                    ("before_enforcement", "It was captured before the cut or ban took effect."),
                    ("repeat", "It is near-identical to a frame that had just been allowed."),
                    ("quiet", "A moderator had allowed the like, and asked to keep it quiet."),
                    ("same_rule", "The same rule had just decided this stream."),
                ],
                max_length=32,
            ),
        ),
    ]
