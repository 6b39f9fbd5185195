from django.db import models
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator
from cristae.platform.datasets.models import Patch


class Assignment(models.Model):
    """A subject that was put before someone. Until `held_until` it keeps one of the subject's places."""

    annotator = models.ForeignKey(Annotator, models.CASCADE, related_name="assignments", db_index=False)
    subject = models.ForeignKey(Subject, models.CASCADE, related_name="assignments")
    patch = models.ForeignKey(Patch, models.CASCADE, related_name="+")
    started_at = models.DateTimeField(default=timezone.now)
    held_until = models.DateTimeField(null=True, blank=True, help_text="Null once answered or skipped.")

    class Meta:
        constraints = [
            # By patch, because gold has a subject in each batch that it is mixed into.
            models.UniqueConstraint(fields=["annotator", "patch"], name="nobody_sees_a_patch_twice"),
            models.UniqueConstraint(
                fields=["annotator"], condition=models.Q(held_until__isnull=False), name="one_subject_in_hand"
            ),
        ]

    def __str__(self) -> str:
        return f"Subject {self.subject_id} for annotator {self.annotator_id}"
