from django.conf import settings
from django.db import models
from django.utils import timezone


class Entry(models.Model):
    """One request or command that changed something. Rows are added, never changed."""

    class Via(models.TextChoices):
        PAGE = "page"
        API = "api", "API"
        COMMAND = "command"

    created_at = models.DateTimeField(default=timezone.now, editable=False, db_index=True)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    system_user = models.CharField(max_length=150, blank=True, help_text="Who ran a command on the server.")
    project = models.ForeignKey("accounts.Project", models.PROTECT, null=True, related_name="+")
    via = models.CharField(max_length=10, choices=Via)
    action = models.CharField(max_length=150, help_text="The name of the route or command.")
    request = models.CharField(max_length=300, blank=True, help_text="Its method and path, without secrets.")
    changes = models.JSONField(default=list)
    words = models.TextField(help_text="The changes as text, for searching.")

    class Meta:
        verbose_name_plural = "entries"

    def __str__(self) -> str:
        return f"Audit entry {self.pk}"
