from django.apps import AppConfig


class ConfigConfig(AppConfig):
    name = "config"

    def ready(self) -> None:
        # Every process must know our Celery app before it sends a nudge.
        import config.celery
        import config.checks  # noqa: F401
