from typing import Any

import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


def fill_in(apps: Any, schema_editor: Any) -> None:
    apps.get_model("moderation", "Queue").objects.update_or_create(name="restricted", defaults={"members_only": True})
    apps.get_model("moderation", "Coverage").objects.filter(decision__verdict="violation").update(is_violating=True)


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0003_driven_watches"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="queue",
            options={"verbose_name": "queue", "verbose_name_plural": "queues"},
        ),
        migrations.AddField(
            model_name="coverage",
            name="is_violating",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="evidence",
            name="fingerprint",
            field=models.BinaryField(default=bytes),
        ),
        migrations.AddField(
            model_name="label",
            name="description_en",
            field=models.CharField(blank=True, max_length=255),
        ),
        migrations.AddField(
            model_name="queue",
            name="escalated_from",
            field=models.OneToOneField(
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="moderation.queue",
            ),
        ),
        migrations.AddField(
            model_name="queue",
            name="members",
            field=models.ManyToManyField(
                blank=True, related_name="queues", to=settings.AUTH_USER_MODEL, verbose_name="members"
            ),
        ),
        migrations.AddField(
            model_name="queue",
            name="members_only",
            field=models.BooleanField(
                default=False,
                help_text="Only its members and admins can see its findings and evidence.",
                verbose_name="members only",
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="blur",
            field=models.PositiveSmallIntegerField(
                default=0, validators=[django.core.validators.MaxValueValidator(5)], verbose_name="blur"
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="greyscale",
            field=models.BooleanField(default=False, verbose_name="greyscale"),
        ),
        migrations.AddField(
            model_name="user",
            name="language",
            field=models.CharField(
                blank=True,
                choices=[("", "As my browser says"), ("en", "English"), ("zh-hans", "简体中文")],
                max_length=16,
                verbose_name="language",
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="mute",
            field=models.BooleanField(default=False, verbose_name="mute"),
        ),
        migrations.AddField(
            model_name="user",
            name="theme",
            field=models.CharField(
                blank=True,
                choices=[("", "As my browser says"), ("light", "Light"), ("dark", "Dark")],
                max_length=8,
                verbose_name="theme",
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="time_zone",
            field=models.CharField(blank=True, max_length=64, verbose_name="time zone"),
        ),
        migrations.AlterField(
            model_name="queue",
            name="leads_only",
            field=models.BooleanField(
                default=False, help_text="Only leads and admins review it.", verbose_name="leads only"
            ),
        ),
        migrations.AlterField(
            model_name="queue",
            name="name",
            field=models.SlugField(allow_unicode=True, unique=True, verbose_name="name"),
        ),
        migrations.AddIndex(
            model_name="case",
            index=models.Index(condition=models.Q(("status", "open")), fields=["queue"], name="case_open_in_queue"),
        ),
        migrations.RunPython(fill_in, migrations.RunPython.noop),
    ]
