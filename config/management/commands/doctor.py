from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from config.operations import diagnosis


class Command(BaseCommand):
    help = "Checks everything that Framewatch depends on, and says how to mend what is wrong."
    requires_system_checks = []  # they are one of its examinations

    def handle(self, *args: Any, **options: Any) -> None:
        database_faults = self.report("Database", diagnosis.database())
        examinations = diagnosis.ALWAYS | ({} if database_faults else diagnosis.WITH_DATABASE)
        examinations |= {"Proxy": diagnosis.proxy} if settings.PROXY_URL else {}
        examinations |= {"Sign-on": diagnosis.single_sign_on} if settings.OIDC_ISSUER else {}
        if count := database_faults + sum(self.report(name, examine()) for name, examine in examinations.items()):
            raise CommandError(f"{count} to mend.")

    def report(self, name: str, faults: diagnosis.Faults) -> int:
        lines = [f"FAIL  {name}: {fault}\n      {remedy}" for fault, remedy in faults]
        self.stdout.write("\n".join(lines) or f"ok    {name}")
        return len(lines)
