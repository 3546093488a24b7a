from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("moderation", "0015_quiet_and_doubts"),
        ("vendors", "0003_access_and_retention"),
    ]

    operations = [
        migrations.AlterField(
            model_name="accountjob",
            name="kind",
            field=models.CharField(
                choices=[
                    ("poll", "Polling for results"),
                    ("survey", "Asking which streams are live"),
                    ("recover", "Asking again for lost results"),
                    ("replace", "Restarting checks"),
                    ("stop", "Closing checks"),
                ],
                max_length=16,
            ),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False), ("decision__isnull", False)),
                fields=["attempts", "id"],
                name="action_next",
            ),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["decision", "attempts", "id"],
                name="announcement_next",
            ),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["lane", "due_at"], name="action_sleeping"
            ),
        ),
        migrations.AddIndex(
            model_name="action",
            index=models.Index(
                condition=models.Q(("leased_until__isnull", False)), fields=["leased_until"], name="action_running"
            ),
        ),
    ]
