from django.conf import settings
from django.db import models
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.outlines import decode_outlines
from cristae.consensus import Answer
from cristae.platform.accounts.models import Project
from cristae.platform.jobs.models import Job

Source = Batch.Channel


class Annotator(models.Model):
    """Someone who outlines, as one source knows them. Other rows refer to them by id alone."""

    project = models.ForeignKey(Project, models.PROTECT, related_name="+")
    source = models.CharField(max_length=20, choices=Source)
    key = models.CharField(max_length=200, help_text="The source's own id for them.")
    name = models.CharField(max_length=200, blank=True)
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True, related_name="annotators"
    )
    credit_name = models.CharField(
        max_length=200, blank=True, help_text="How releases name them. Empty unless they agreed to it."
    )
    link_hash = models.CharField(max_length=64, blank=True, db_index=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "source", "key"], name="one_annotator_per_key")
        ]

    def __str__(self) -> str:
        return self.name or f"Volunteer {self.pk}"


class Classification(models.Model):
    """One answer. `annotations` and `metadata` are as received; the other fields were read from them."""

    subject = models.ForeignKey(Subject, models.PROTECT, related_name="classifications", db_index=False)
    annotator = models.ForeignKey(Annotator, models.PROTECT, related_name="classifications")
    source = models.CharField(max_length=20, choices=Source)
    external_id = models.CharField(max_length=200)
    annotations = models.JSONField(default=list)
    metadata = models.JSONField(default=dict)

    outline_data = models.BinaryField()
    outline_count = models.PositiveIntegerField()
    outline_classes = models.JSONField(
        default=list, blank=True, help_text="Each outline's class, from 0. Empty when all are of the first."
    )
    shown_height = models.PositiveIntegerField()
    shown_width = models.PositiveIntegerField()
    confidence = models.PositiveSmallIntegerField(null=True, blank=True)
    seconds = models.FloatField(null=True, blank=True)
    created_at = models.DateTimeField(help_text="When it was made, which may be long before it arrived.")
    counted = models.BooleanField(default=True, help_text="Only a person's first answer to a subject counts.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["subject", "source", "external_id"], name="one_row_per_classification"
            ),
            models.UniqueConstraint(
                fields=["subject", "annotator"], condition=models.Q(counted=True), name="one_vote_per_person"
            ),
        ]

    def __str__(self) -> str:
        return f"Classification {self.pk}"

    @property
    def answer(self) -> Answer:
        """What the consensus library takes. It knows people and subjects by their row ids."""
        return Answer(
            classification_id=self.external_id,
            subject_id=str(self.subject_id),
            annotator=str(self.annotator_id),
            outlines=decode_outlines(self.outline_data),
            confidence=self.confidence,
            created_at=self.created_at,
            seconds=self.seconds,
            shown_shape=(self.shown_height, self.shown_width),
            outline_classes=tuple(self.outline_classes),
        )


class Change(models.Model):
    """A note that a subject's consensus and scores are out of date, deleted once they are not."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="+")
    subject = models.ForeignKey(Subject, models.CASCADE, related_name="+")

    def __str__(self) -> str:
        return f"Change to subject {self.subject_id}"


class Crowd(models.Model):
    """What has been learnt about one project's annotators."""

    project = models.OneToOneField(Project, models.CASCADE, related_name="+")
    model = models.JSONField(null=True, blank=True)
    fitted_at = models.DateTimeField(default=timezone.now)
    changes_before_refit = models.IntegerField(default=0)
    updating_job = models.ForeignKey(
        Job, models.SET_NULL, null=True, blank=True, related_name="+", help_text="Works through the changes."
    )

    def __str__(self) -> str:
        return f"Crowd of project {self.project_id}"
