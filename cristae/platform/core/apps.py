from django.apps import AppConfig

from cristae.platform.core.discovery import app_modules


class CoreConfig(AppConfig):
    name = "cristae.platform.core"

    def ready(self) -> None:
        # Importing these modules is what registers their jobs, links, stages and panels.
        app_modules("tasks")
        app_modules("hooks")
