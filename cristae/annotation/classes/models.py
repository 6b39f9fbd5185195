from django.db import models

from cristae.platform.accounts.models import Project


class ClassList(models.Model):
    """A project's classes, in the order that labels refer to. Without a row it labels mitochondria."""

    project = models.OneToOneField(Project, models.CASCADE, related_name="+")
    entries = models.JSONField(help_text='[{"name": "mitochondria", "kind": "objects"}, …]')

    def __str__(self) -> str:
        return f"Classes of project {self.project_id}"
