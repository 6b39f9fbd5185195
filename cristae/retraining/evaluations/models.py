from django.db import models
from django.urls import reverse

from cristae.annotation.batches.models import Subject
from cristae.annotation.releases.models import Release
from cristae.platform.core.models import ProjectRecord
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from cristae.retraining.models import Prediction, TrainedModel


class ModelEvaluation(ProjectRecord):
    """A model against a dataset's imported labels, or a release's held-out patches."""

    class Mode(models.TextChoices):
        VOLUME = "3d", "In 3D"
        SLICES = "2d", "In each slice by itself"

    model = models.ForeignKey(TrainedModel, models.CASCADE, related_name="evaluations")
    dataset = models.ForeignKey(Dataset, models.CASCADE, null=True, blank=True, related_name="+")
    release = models.ForeignKey(Release, models.PROTECT, null=True, blank=True, related_name="+")
    mode = models.CharField(max_length=10, choices=Mode)
    prediction = models.ForeignKey(Prediction, models.SET_NULL, null=True, blank=True, related_name="+")
    job = models.ForeignKey(Job, models.SET_NULL, null=True, blank=True, related_name="+")
    scores = models.JSONField(
        null=True, blank=True, help_text="As `cristae evaluate` gives; null until done."
    )
    warnings = models.JSONField(default=list, blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(dataset=None) ^ models.Q(release=None), name="one_truth_per_evaluation"
            )
        ]

    def __str__(self) -> str:
        return f"{self.model} on {self.against}"

    def get_absolute_url(self) -> str:
        return reverse("evaluations:detail", args=[self.pk])

    @property
    def against(self) -> str:
        return (
            f"the held-out patches of release {self.release.version}" if self.release else str(self.dataset)
        )


class ErrorRegion(models.Model):
    """One of an evaluation's worst errors, and the box round it in its dataset, given as a patch's is."""

    class Category(models.TextChoices):
        OUTLINE = "one_to_one", "Poor outline"
        SPLIT = "over_segmentation", "Split"
        MERGED = "under_segmentation", "Merged"
        TANGLED = "many_to_many", "Split and merged"
        MISSED = "missing", "Missed"
        FALSE = "background", "False object"

    evaluation = models.ForeignKey(ModelEvaluation, models.CASCADE, related_name="regions")
    rank = models.PositiveSmallIntegerField(help_text="1 is the worst.")
    category = models.CharField(max_length=20, choices=Category)
    class_name = models.CharField(max_length=100)
    wrong_voxels = models.PositiveBigIntegerField()
    true_objects = models.PositiveIntegerField()
    predicted_objects = models.PositiveIntegerField()
    dataset = models.ForeignKey(Dataset, models.CASCADE, related_name="+")
    axis = models.PositiveSmallIntegerField()
    index = models.PositiveIntegerField()
    y0 = models.PositiveIntegerField()
    y1 = models.PositiveIntegerField()
    x0 = models.PositiveIntegerField()
    x1 = models.PositiveIntegerField()
    picture = models.BinaryField()
    subject = models.ForeignKey(Subject, models.SET_NULL, null=True, blank=True, related_name="+")
    sent_at = models.DateTimeField(null=True, blank=True, help_text="When it was sent to proofreading.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["evaluation", "rank"], name="one_error_per_rank")]

    def __str__(self) -> str:
        return f"Error {self.rank}"

    @property
    def place(self) -> str:
        """The middle of its box, in words."""
        row, column = (self.y0 + self.y1) // 2, (self.x0 + self.x1) // 2
        if self.dataset.images:
            return f"{self.dataset.images[self.index][0]}, y {row}, x {column}"
        position = [row, column]
        position.insert(self.axis, self.index)
        return "z {}, y {}, x {}".format(*position)
