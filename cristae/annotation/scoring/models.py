import numpy as np
from django.db import models

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.masks.models import MaskVersion
from cristae.instances import decode_labels
from cristae.instances.matching import f1_score


class Score(models.Model):
    """One classification against one reference. These rows are derived, and replaced when either changes."""

    class Reference(models.TextChoices):
        GOLD = "gold"
        PROOFREAD = "proofread", "Proofread masks"
        OTHERS = "others", "Consensus of the others"

    classification = models.ForeignKey(Classification, models.CASCADE, related_name="scores", db_index=False)
    annotator = models.ForeignKey(Annotator, models.CASCADE, related_name="scores")
    subject = models.ForeignKey(Subject, models.CASCADE, related_name="+")
    reference = models.CharField(max_length=20, choices=Reference)
    is_best = models.BooleanField(help_text="This classification has no better reference.")
    mask = models.ForeignKey(MaskVersion, models.CASCADE, null=True, blank=True, related_name="+")
    others_data = models.BinaryField(null=True, help_text="The consensus of the others, if that was used.")

    right_objects = models.PositiveIntegerField()
    drawn_objects = models.PositiveIntegerField()
    matched_50 = models.PositiveIntegerField()
    matched_75 = models.PositiveIntegerField()
    iou = models.FloatField()
    missed = models.PositiveIntegerField()
    false = models.PositiveIntegerField()
    merged = models.PositiveIntegerField()
    split = models.PositiveIntegerField()
    loose = models.PositiveIntegerField()
    confusion = models.JSONField(
        null=True, blank=True, help_text="Pixels by right class and drawn class, where there are several."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["classification", "reference"], name="one_score_per_reference")
        ]

    def __str__(self) -> str:
        return f"Classification {self.classification_id} against {self.reference}"

    @property
    def right_labels(self) -> np.ndarray:
        return self.mask.labels if self.mask else decode_labels(self.others_data or b"")

    @property
    def f1_50(self) -> float:
        return f1_score(
            self.matched_50, self.drawn_objects - self.matched_50, self.right_objects - self.matched_50
        )


class SubjectConfusion(models.Model):
    """Pixels by the class that one annotator gave them and the class that another did, over all pairs."""

    subject = models.OneToOneField(Subject, models.CASCADE, related_name="+")
    pixels = models.JSONField()

    def __str__(self) -> str:
        return f"Confusion on subject {self.subject_id}"


class PartialConsensus(models.Model):
    """The consensus of a subject's first few annotators, against the experts' mask."""

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="+")
    annotators = models.PositiveSmallIntegerField()
    right_objects = models.PositiveIntegerField()
    drawn_objects = models.PositiveIntegerField()
    matched_50 = models.PositiveIntegerField()
    matched_75 = models.PositiveIntegerField()

    def __str__(self) -> str:
        return f"First {self.annotators} of subject {self.subject_id}"
