from typing import Any

from cryptography.fernet import Fernet
from django.conf import settings
from django.core.management import BaseCommand, CommandError

from config import environment
from config.operations import keys
from config.serve.preflight import while_stopped
from moderation.models import AuditEvent
from moderation.records import audit
from vendors.fields import WrongEncryptionKey


class Command(BaseCommand):
    help = (
        "Encrypts everything again: under a new key, or under the first of FRAMEWATCH_ENCRYPTION_KEYS if that is set."
    )

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            keys.check_key()
            if environment.items("FRAMEWATCH_ENCRYPTION_KEYS"):
                self.reencrypt()
                self.stdout.write("The other keys can now be removed from FRAMEWATCH_ENCRYPTION_KEYS.")
            else:
                self.replace_key_file()
        except WrongEncryptionKey as error:
            raise CommandError(str(error)) from None
        self.stdout.write("Keep the old key for as long as you keep backups that were made with it.")

    def replace_key_file(self) -> None:
        path, old = settings.DATA_DIR / "encryption.key", settings.ENCRYPTION_KEYS
        with while_stopped():  # a running process would not know the new key
            settings.ENCRYPTION_KEYS = (Fernet.generate_key().decode(), *old)
            keys.write_key_file(path, settings.ENCRYPTION_KEYS)
        self.stdout.write("The new key is in place. You can start Framewatch now, while the rest is done.")
        self.stdout.flush()
        self.reencrypt()
        retired = path.with_name("encryption.old.key")
        keys.write_key_file(retired, [*old, *(retired.read_text().split() if retired.exists() else [])])
        keys.write_key_file(path, settings.ENCRYPTION_KEYS[:1])
        self.stdout.write(f"Back up {path}. The old key is in {retired.name}, which Framewatch does not read.")

    def reencrypt(self) -> None:
        self.stdout.write(f"{keys.reencrypt()} rows are now under the new key.")
        audit.record(AuditEvent.KEY, "encryption key")
