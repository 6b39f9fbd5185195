import numpy as np
from django.conf import settings
from django.db import models
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.instances import decode_labels


class MaskVersion(models.Model):
    """One state of a subject's mask, in the patch's own pixels. Rows are added, never changed."""

    class Kind(models.TextChoices):
        CONSENSUS = "consensus"
        PREDICTION = "prediction"
        IMPORTED = "imported"
        EDIT = "edit"
        VERIFICATION = "verification"

    AUTOMATIC = (Kind.CONSENSUS, Kind.PREDICTION)

    subject = models.ForeignKey(Subject, models.PROTECT, related_name="masks")
    number = models.PositiveIntegerField()
    kind = models.CharField(max_length=20, choices=Kind)
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    data = models.BinaryField()
    object_count = models.PositiveIntegerField()
    object_details = models.JSONField(default=dict, help_text='By label: {"3": {"probability": 0.6}}.')
    provenance = models.JSONField(default=dict, help_text="How it was made: method, model, file.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["subject", "number"], name="one_mask_per_number")]

    def __str__(self) -> str:
        return f"Version {self.number} of subject {self.subject_id}"

    @property
    def labels(self) -> np.ndarray:
        return decode_labels(self.data)


class Candidate(models.Model):
    """An object that is not in the mask but might belong there. The editor shows it as a ghost."""

    class Source(models.TextChoices):
        CROWD = "crowd"
        MODEL = "model"

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="candidates")
    source = models.CharField(max_length=20, choices=Source)
    probability = models.FloatField()
    data = models.BinaryField(help_text="A mask of the whole patch that holds this one object.")

    def __str__(self) -> str:
        return f"Candidate {self.pk}"

    @property
    def labels(self) -> np.ndarray:
        return decode_labels(self.data)
