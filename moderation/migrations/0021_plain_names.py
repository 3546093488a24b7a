from django.db import migrations

import moderation.models.details
import vendors.fields


class Migration(migrations.Migration):
    """Two models and two field classes get other names. No table changes, so SQLite copies none."""

    dependencies = [("moderation", "0020_long_histories")]

    operations = [
        migrations.AlterModelTable("Hold", "moderation_hold"),
        migrations.RenameModel("Hold", "PendingRepeat"),
        migrations.AlterModelTable("Tenure", "moderation_tenure"),
        migrations.RenameModel("Tenure", "PastNameOwner"),
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("Delivery", "body", vendors.fields.PackedBytesField()),
                migrations.AlterField("Finding", "details", moderation.models.details.DetailsField(default=dict)),
            ]
        ),
    ]
