import argparse
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import Error

from config.operations.backups import back_up


class Command(BaseCommand):
    help = "Writes the embedded database and the evidence to one file. Framewatch may keep running."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            count = back_up(file.resolve())
        except (OSError, Error) as error:
            raise CommandError(f"Cannot write {file}: {getattr(error, 'strerror', error)}.") from None
        self.stdout.write(f"Wrote {file}, with the database and {count} evidence files.")
        self.stdout.write(
            f"It holds no keys, and is useless without them. Keep {settings.DATA_DIR}/*.key "
            "(or FRAMEWATCH_ENCRYPTION_KEYS) too, in another place."
        )
