import argparse
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from config.operations.backups import restore
from config.serve.preflight import while_stopped


class Command(BaseCommand):
    help = "Unpacks a backup into a data folder that has the keys and no database."
    requires_system_checks = []  # they would create an empty database

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            with while_stopped():
                restore(file)
        except OSError as error:
            raise CommandError(f"Cannot restore {file}: {error.strerror}.") from None
        self.stdout.write(f"Restored into {settings.DATA_DIR}. You can start Framewatch now.")
