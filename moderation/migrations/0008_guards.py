from typing import Any

from django.core.management import call_command
from django.db import migrations

REFUSE_UPDATES = {
    "sqlite": [
        "CREATE TRIGGER audit_is_final BEFORE UPDATE ON moderation_auditentry "
        "BEGIN SELECT RAISE(ABORT, 'audit entries cannot be changed'); END"
    ],
    "postgresql": [
        "CREATE FUNCTION audit_is_final() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = 'audit entries cannot be changed'; END $$",
        "CREATE TRIGGER audit_is_final BEFORE UPDATE ON moderation_auditentry EXECUTE FUNCTION audit_is_final()",
    ],
}


def add_guards(apps: Any, editor: Any) -> None:
    for statement in REFUSE_UPDATES[editor.connection.vendor]:
        editor.execute(statement)
    call_command("createcachetable", "sign_in_cache", database=editor.connection.alias, verbosity=0)


class Migration(migrations.Migration):
    dependencies = [("moderation", "0007_access_and_retention")]
    operations = [migrations.RunPython(add_guards)]
