import secrets
from typing import Any

from django.db import models

from cristae.annotation.batches.models import Batch, Subject
from cristae.platform.accounts.models import Project


class Workflow(models.Model):
    """A Zooniverse workflow that batches go to, as last seen, and how far its classifications are read."""

    project = models.ForeignKey(Project, models.PROTECT, related_name="+")
    remote_id = models.CharField(max_length=20)
    remote_project_id = models.CharField(max_length=20)
    name = models.TextField()
    retirement_limit = models.PositiveIntegerField(null=True, blank=True, help_text="Null is never.")
    warnings = models.JSONField(default=list)
    version = models.CharField(max_length=20)
    tasks_by_version = models.JSONField(
        default=dict, help_text="By major version. Tools and answers can change places between versions."
    )
    read_up_to = models.BigIntegerField(
        default=0, help_text="No classification below this id can still appear."
    )
    polled_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "remote_id"], name="one_row_per_workflow")]

    def __str__(self) -> str:
        return self.name

    def tasks(self, version: str = "") -> dict[str, Any]:
        """The tasks of a version such as `12.3`, or the current ones if that version was never seen."""
        major = version.partition(".")[0]
        return self.tasks_by_version.get(major) or self.tasks_by_version[self.version.partition(".")[0]]


class Connection(models.Model):
    """The Zooniverse account and project that one of our projects uses."""

    class SignIn(models.TextChoices):
        PASSWORD = "password", "Name and password"
        APPLICATION = "application", "OAuth application"

    project = models.OneToOneField(Project, models.CASCADE, related_name="+")
    sign_in = models.CharField(max_length=20, choices=SignIn)
    identity = models.CharField(max_length=255)
    sealed_secret = models.TextField()
    account = models.CharField(max_length=255)
    subjects_left = models.PositiveIntegerField(help_text="Of the account's quota, when last checked.")
    remote_project_slug = models.TextField()
    remote_project_name = models.TextField()
    workflow = models.ForeignKey(Workflow, models.PROTECT, related_name="+")
    checked_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.remote_project_name


def new_set_name() -> str:
    # Anyone can read a set's name, and a batch's own name may give its datasets away.
    return f"Cristae {secrets.token_hex(4)}"


class Delivery(models.Model):
    """A batch that is on Zooniverse or on its way there."""

    batch = models.OneToOneField(Batch, models.CASCADE, related_name="zooniverse_delivery")
    workflow = models.ForeignKey(Workflow, models.PROTECT, related_name="deliveries")
    set_name = models.CharField(max_length=40, default=new_set_name)
    finished_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return self.set_name


class SentSubject(models.Model):
    """A subject whose frames have been read back from Zooniverse and found right."""

    subject = models.OneToOneField(Subject, models.CASCADE, related_name="on_zooniverse")
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="subjects")
    remote_id = models.CharField(max_length=20, db_index=True)
    annotated_frame = models.PositiveSmallIntegerField()
    shown_height = models.PositiveIntegerField()
    shown_width = models.PositiveIntegerField()
    retired_there = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"Zooniverse subject {self.remote_id}"
