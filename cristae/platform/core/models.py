from django.conf import settings
from django.db import models
from django.utils import timezone


class ProjectRecord(models.Model):
    """Something that one project's members made, and only they may see."""

    project = models.ForeignKey("accounts.Project", models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+"
    )

    class Meta:
        abstract = True
