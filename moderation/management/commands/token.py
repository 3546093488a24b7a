import argparse
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection, transaction

from moderation.access.provisioning import get_or_create_user, issue_token
from moderation.models import Role, User


class Command(BaseCommand):
    help = "Creates each user if missing, and prints one new API token a line."
    requires_system_checks = []  # they import every page, and this needs none

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("names", nargs="+", metavar="NAME")
        parser.add_argument("--role", required=True, choices=Role.values)

    def handle(self, *args: Any, names: list[str], role: str, **options: Any) -> None:
        if User._meta.db_table not in connection.introspection.table_names():
            call_command("migrate", verbosity=0, interactive=False)
            is_embedded = connection.vendor == "sqlite"
            place, setting = (
                (settings.DATA_DIR, "FRAMEWATCH_DATA_DIR") if is_embedded else ("PostgreSQL", "DATABASE_URL")
            )
            self.stderr.write(
                f"Made a new database in {place}. The tokens work only for a Framewatch that uses it. "
                f"If yours is elsewhere, set {setting} and run this again."
            )
        with transaction.atomic():
            tokens = [issue_token(_user(name, Role(role))) for name in names]
        self.stdout.write("\n".join(tokens))


def _user(name: str, role: Role) -> User:
    try:
        User._meta.get_field("username").clean(name, None)
    except ValidationError as error:
        raise CommandError(f"{name!r} is not a valid user name: {' '.join(error.messages)}") from None
    user = get_or_create_user(name, role)
    if not user.is_active:
        raise CommandError(f"{name} is disabled. Enable the user in the admin first.")
    if user.effective_role != role:
        raise CommandError(f"{name} has the role {user.effective_role}, not {role}. Change it in the admin first.")
    return user
