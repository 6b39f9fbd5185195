import numpy as np
from django.conf import settings
from django.db import models
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.changes import Correction
from cristae.annotation.masks.models import MaskVersion
from cristae.instances import decode_labels


class Queue(models.TextChoices):
    PROOFREAD = "proofread"
    VERIFY = "verify"
    SETTLE = "settle", "Settle a dispute"
    GOLD = "gold", "Draw gold"


class Order(models.TextChoices):
    DOUBT = "doubt", "Most doubtful first"
    STRENGTH = "strength", "Weakest consensus first"


class Claim(models.Model):
    """Keeps a subject out of other experts' chunks, until it expires or the subject leaves `state`."""

    subject = models.OneToOneField(Subject, models.CASCADE, related_name="claim")
    expert = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    state = models.CharField(max_length=20, choices=Subject.State)
    position = models.PositiveSmallIntegerField()
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Claim on subject {self.subject_id}"


class Skip(models.Model):
    """A subject that one expert leaves to the others."""

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="skips")
    expert = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["subject", "expert"], name="one_skip_per_expert")]

    def __str__(self) -> str:
        return f"Skip of subject {self.subject_id}"


class Draft(models.Model):
    """An expert's autosaved edits. Nobody else sees them until they are submitted."""

    subject = models.ForeignKey(Subject, models.PROTECT, related_name="drafts")
    expert = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    base_number = models.PositiveIntegerField()
    stamp = models.CharField(max_length=64, help_text="A save must name the stamp that it replaces.")
    data = models.BinaryField()
    seconds = models.FloatField(default=0)
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["subject", "expert"], name="one_draft_per_expert")]

    def __str__(self) -> str:
        return f"Draft of subject {self.subject_id}"

    @property
    def labels(self) -> np.ndarray:
        return decode_labels(self.data)


class Review(models.Model):
    """One thing that someone did or said about a subject. Rows are added, never changed."""

    class Action(models.TextChoices):
        PROOFREAD = "proofread", "proofread it"
        AGREE = "agree", "verified it"
        DISPUTE = "dispute", "disputed it"
        PROPOSE = "propose", "proposed another mask"
        BACK = "back", "backed a mask"
        COMMENT = "comment", "commented"
        EXCLUDE = "exclude", "excluded it"
        REOPEN = "reopen", "reopened it"

    VERDICTS = (Action.PROOFREAD, Action.AGREE, Action.DISPUTE, Action.PROPOSE, Action.BACK)

    subject = models.ForeignKey(Subject, models.PROTECT, related_name="reviews")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    action = models.CharField(max_length=20, choices=Action)
    mask = models.ForeignKey(
        MaskVersion, models.PROTECT, null=True, related_name="+", help_text="The version that they stand by."
    )
    comment = models.TextField(blank=True)
    seconds = models.FloatField(null=True)
    stamp = models.CharField(max_length=64, blank=True, help_text="Makes a repeated request harmless.")
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    # How far a proofreader moved from the consensus or prediction, where there was one.
    correction = models.CharField(max_length=20, choices=Correction, blank=True)
    added = models.PositiveIntegerField(default=0)
    removed = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"{self.author} {self.get_action_display()}"
