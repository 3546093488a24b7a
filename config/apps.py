from django.apps import AppConfig, apps
from django.db.models.signals import pre_migrate


class ConfigConfig(AppConfig):
    name = "config"

    def ready(self) -> None:
        # Every process must know our Celery app before it sends a nudge.
        import config.celery
        import config.checks  # noqa: F401
        from config.postgres.encoding import refuse_new_database

        pre_migrate.connect(refuse_new_database, sender=apps.get_app_config("moderation"))
