from pathlib import Path

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.urls import reverse

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.releases.models import Release
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json
from cristae.platform.accounts.models import Project
from cristae.platform.core.models import ProjectRecord
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.platform.storage import fetched, key_beside
from cristae.training.card import WEIGHTS_FILE, ModelCard

MAX_TRAINING_MINUTES = 14 * 24 * 60


class TrainedModel(ProjectRecord):
    """A model, from the moment its training is queued. `card` is empty until its weights are stored."""

    class Origin(models.TextChoices):
        TRAINED = "trained"
        PRETRAINED = "pretrained", "Pretrained encoder"
        UPLOADED = "uploaded"
        ENSEMBLE = "ensemble"

    number = models.PositiveIntegerField()
    origin = models.CharField(max_length=20, choices=Origin, default=Origin.TRAINED)
    release = models.ForeignKey(Release, models.PROTECT, null=True, blank=True, related_name="+")
    start_from = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    teacher = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    label_set_ids = models.JSONField(default=list, help_text="The label volumes that it learnt from, if any.")
    member_ids = models.JSONField(default=list, help_text="The models that an ensemble was chosen from.")
    settings = models.JSONField(default=dict, help_text="Keywords of `TrainingSettings`.")
    storage_key = models.CharField(max_length=200)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")

    device = models.CharField(max_length=100, blank=True)
    seconds_left = models.FloatField(null=True, blank=True)
    curve = models.JSONField(default=list, help_text='Mean losses: [{"step": 20, "losses": {…}}].')
    card = models.JSONField(default=dict)
    samples = models.JSONField(default=list, help_text="The source of each stored sample prediction.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "number"], name="one_model_per_number")]

    def __str__(self) -> str:
        return f"Model {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("retraining:model", args=[self.pk])

    @property
    def path(self) -> Path:
        return fetched(self.storage_key)

    def stated_checksums(self) -> dict[str, str]:
        """For `cristae check`."""
        weights = self.card.get("weights_sha256")
        return {f"{self.storage_key}/{WEIGHTS_FILE}": weights} if weights else {}

    def sample_key(self, index: int) -> str:
        return key_beside(self.storage_key, f"samples/{index}.png")

    def sample_path(self, index: int) -> Path:
        return fetched(self.sample_key(index))

    @property
    def is_ready(self) -> bool:
        return bool(self.card)

    @property
    def classes(self) -> Classes:
        entries = self.card.get("classes")
        return classes_from_json(entries) if entries else DEFAULT_CLASSES

    @property
    def model_card(self) -> ModelCard:
        return ModelCard.from_json(self.card)

    @property
    def can_segment(self) -> bool:
        return self.is_ready and self.origin != self.Origin.PRETRAINED


class LabelStudy(ProjectRecord):
    """Accuracy against the share of labels used, with and without transfer from a model."""

    start_from = models.ForeignKey(TrainedModel, models.PROTECT, related_name="+")
    release = models.ForeignKey(Release, models.PROTECT, null=True, blank=True, related_name="+")
    label_set_ids = models.JSONField(default=list, help_text="The label volumes used instead of a release.")
    settings = models.JSONField(default=dict, help_text="Keywords of `TrainingSettings`, for each run.")
    shares = models.JSONField(help_text="Of the labels, each from 0 to 1.")
    rows = models.JSONField(
        default=list, help_text="For each finished share: share, slices, without_transfer and with_transfer."
    )
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Transfer from {self.start_from}"

    def get_absolute_url(self) -> str:
        return reverse("retraining:study", args=[self.pk])

    @property
    def is_ready(self) -> bool:
        return len(self.rows) == len(self.shares)


class Comparison(ProjectRecord):
    """A candidate's scores beside those of the model that was current, on the same unseen images."""

    candidate = models.ForeignKey(TrainedModel, models.CASCADE, related_name="comparisons")
    baseline = models.ForeignKey(TrainedModel, models.PROTECT, null=True, related_name="+")
    rows = models.JSONField(help_text="For each dataset: its name, kind, and the scores of both models.")

    def __str__(self) -> str:
        return f"{self.candidate} against {self.baseline}"


class Promotion(ProjectRecord):
    """A model becoming the project's current one. The newest counts; without an author it was automatic."""

    model = models.ForeignKey(TrainedModel, models.PROTECT, related_name="promotions")

    def __str__(self) -> str:
        return f"Promotion of {self.model}"


class RetrainingPolicy(models.Model):
    project = models.OneToOneField(Project, models.CASCADE, related_name="+")
    after_masks = models.PositiveIntegerField(
        "retrain after this many newly verified masks",
        null=True,
        blank=True,
        validators=[MinValueValidator(1)],
        help_text="A release is cut first. Leave it empty to retrain only when you ask.",
    )
    minutes = models.FloatField(
        "minutes of training",
        default=10,
        validators=[MinValueValidator(0.01), MaxValueValidator(MAX_TRAINING_MINUTES)],
    )
    promote_if_better = models.BooleanField("make a new model current when it scores better", default=True)

    def __str__(self) -> str:
        return f"Retraining policy of {self.project}"


class Prediction(ProjectRecord):
    """A model's labels for a whole dataset. `object_count` is null until they are stored."""

    class Mode(models.TextChoices):
        STACK = "stack", "Join objects from slice to slice"
        ORTHO = "ortho", "Vote across three planes (slower; for equal spacing)"
        SLICES = "2d", "Each image by itself"

    model = models.ForeignKey(TrainedModel, models.PROTECT, related_name="predictions")
    dataset = models.ForeignKey(Dataset, models.PROTECT, related_name="+")
    mode = models.CharField(max_length=10, choices=Mode)
    storage_key = models.CharField(max_length=200)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    object_count = models.PositiveIntegerField(null=True, blank=True)
    warnings = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"{self.dataset} by {self.model}"

    def get_absolute_url(self) -> str:
        return reverse("retraining:prediction", args=[self.pk])

    @property
    def path(self) -> Path:
        """The labels as OME-Zarr, on this machine. `stored_volume` reads them without fetching all."""
        return fetched(self.storage_key)

    @property
    def tiff_key(self) -> str:
        return key_beside(self.storage_key, "labels.tif")

    def class_tiff_key(self, index: int) -> str:
        """One class alone. Stored only for a model of several."""
        return key_beside(self.storage_key, f"class-{index}.tif")

    @property
    def tiff_path(self) -> Path:
        return fetched(self.tiff_key)

    @property
    def is_ready(self) -> bool:
        return self.object_count is not None


class Proposal(ProjectRecord):
    """A request for the patches that a model is least sure of. Its choice is stored, so it is made once."""

    model = models.ForeignKey(TrainedModel, models.PROTECT, related_name="+")
    count = models.PositiveIntegerField()
    destination = models.CharField(max_length=20)
    patch_ids = models.JSONField(default=list)
    batch = models.ForeignKey(Batch, models.SET_NULL, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Proposal by {self.model}"


class SubjectReading(models.Model):
    """Which model last looked for objects that a subject's mask lacks."""

    subject = models.OneToOneField(Subject, models.CASCADE, related_name="model_reading")
    model = models.ForeignKey(TrainedModel, models.CASCADE, related_name="+")

    def __str__(self) -> str:
        return f"{self.subject} read by {self.model}"
