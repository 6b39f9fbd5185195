from django.apps import AppConfig


class AuditConfig(AppConfig):
    name = "cristae.platform.audit"

    def ready(self) -> None:
        from cristae.platform.audit.watching import start_watching

        start_watching()
