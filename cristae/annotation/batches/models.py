import uuid

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.urls import reverse

from cristae.platform.core.models import ProjectRecord
from cristae.platform.datasets.models import Patch


class Batch(ProjectRecord):
    """Patches drawn together, for one crowd."""

    class Channel(models.TextChoices):
        ZOONIVERSE = "zooniverse"
        CLASSROOM = "classroom", "Built-in page"

    class Method(models.TextChoices):
        WEIGHTED = "weighted", "Weighted by skill"
        PAPER = "paper", "Majority, as in the MitoNet paper"

    name = models.CharField(max_length=150)
    gamma = models.FloatField(null=True, blank=True)
    seed = models.PositiveIntegerField(default=0)
    gini = models.FloatField(default=0)
    target_gini = models.FloatField(null=True, blank=True)
    volume_cap = models.PositiveIntegerField(null=True, blank=True)
    collection_cap = models.PositiveIntegerField(null=True, blank=True)
    pool_size = models.PositiveIntegerField(default=0, help_text="How many datasets it could draw from.")
    retirement_limit = models.PositiveSmallIntegerField(
        default=10, validators=[MinValueValidator(1), MaxValueValidator(100)]
    )
    early_retirement = models.BooleanField(default=True)
    gold_share = models.FloatField(default=0.08, validators=[MinValueValidator(0), MaxValueValidator(0.5)])
    consensus_method = models.CharField(max_length=20, choices=Method, default=Method.WEIGHTED)
    channel = models.CharField(max_length=20, choices=Channel, blank=True)
    classes = models.JSONField(
        default=list,
        blank=True,
        help_text="The project's classes when it opened. Empty for mitochondria alone.",
    )
    opened_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("batches:detail", args=[self.pk])


class Subject(ProjectRecord):
    """A patch on its way to a verified mask."""

    class Origin(models.TextChoices):
        CROWD = "crowd"
        EXPERT = "expert", "Drawn by an expert"
        PREDICTION = "prediction", "Predicted by a model"
        IMPORTED = "imported"

    class State(models.TextChoices):
        OPEN = "open", "With the crowd"
        PROOFREADING = "proofreading", "To proofread"
        VERIFYING = "verifying", "To verify"
        DISPUTED = "disputed"
        VERIFIED = "verified"
        EXCLUDED = "excluded"
        CLOSED = "closed", "Gold, answered"

    patch = models.ForeignKey(Patch, models.PROTECT, related_name="subjects")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, blank=True, related_name="subjects")
    token = models.UUIDField(default=uuid.uuid4, unique=True, help_text="All that volunteers learn about it.")
    origin = models.CharField(max_length=20, choices=Origin, default=Origin.CROWD)
    state = models.CharField(max_length=20, choices=State, default=State.OPEN)

    is_gold = models.BooleanField(default=False, help_text="Once verified, it may be mixed into batches.")
    gold_original = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="gold_copies",
        help_text="Set on a batch's copy of a gold subject. Copies have no masks of their own.",
    )

    annotator_count = models.PositiveIntegerField(default=0)
    retired_at = models.DateTimeField(null=True, blank=True)
    retired_early = models.BooleanField(default=False)
    strength = models.FloatField(null=True, blank=True)
    doubt = models.FloatField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patch"], condition=models.Q(gold_original=None), name="one_subject_per_patch"
            )
        ]
        indexes = [models.Index(fields=["project", "state"]), models.Index(fields=["batch", "state"])]

    def __str__(self) -> str:
        return f"Subject {self.pk}"
