import getpass
from typing import Any

from django.contrib.auth.management.commands import changepassword

from moderation.admin.sign_in_blocks import lift_sign_in_blocks
from moderation.models import User


class Command(changepassword.Command):
    """Django's own, which also lifts the block that guessing at the lost password has made."""

    def handle(self, *args: Any, **options: Any) -> str | None:
        message = super().handle(*args, **options)
        lift_sign_in_blocks(User.objects.get(username=options["username"] or getpass.getuser()))
        return message
